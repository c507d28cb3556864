/* The members of the kernel's structures that we read. libbpf finds them in the running kernel. */
#pragma once

#include "base.h"

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct ns_common {
	unsigned int inum;
};

struct net {
	struct ns_common ns;
};

typedef struct {
	struct net *net;
} possible_net_t;

struct net_device {
	int ifindex;
	unsigned short type;
	unsigned int flags;
	possible_net_t nd_net;
};

struct in6_addr {
	u8 octets[16];
};

struct sock_common {
	unsigned short skc_family;
	u8 skc_state;
	u16 skc_num;
	__be16 skc_dport;
	u32 skc_daddr;
	struct in6_addr skc_v6_daddr;
	possible_net_t skc_net;
};

struct sock {
	struct sock_common __sk_common; // NOLINT(bugprone-reserved-identifier)
};

struct tcp_sock {
	u32 rcv_nxt;
};

struct dst_entry {
	short error;
	struct net_device *dev;
};

struct sock_extended_err {
	u32 ee_errno;
	u8 ee_origin;
};

struct sock_exterr_skb {
	struct sock_extended_err ee;
};

typedef struct {
	int counter;
} atomic_t;

struct skb_shared_info {
	atomic_t dataref;
	unsigned short gso_size, gso_segs;
};

struct sk_buff {
	struct net_device *dev;
	struct sock *sk;
	char cb[48];
	unsigned long _skb_refdst, _nfct;
	unsigned int len, data_len;
	int skb_iif;
	u8 pkt_type : 3;
	u8 vlan_present : 1; /* until Linux 6.1 */
	__be16 vlan_proto;
	u16 vlan_tci;
	__be16 protocol;
	u16 transport_header, network_header, mac_header;
	unsigned int tail, end;
	unsigned char *head, *data;
};

struct file {
	void *private_data;
};

struct socket {
	struct file *file;
	struct sock *sk;
};

struct fdtable {
	unsigned int max_fds;
	struct file **fd;
};

struct files_struct {
	struct fdtable *fdt;
};

struct nsproxy {
	struct net *net_ns;
};

struct task_struct {
	struct files_struct *files;
	struct nsproxy *nsproxy;
};

struct pt_regs___x86 {
	unsigned long di;
};

struct pt_regs___arm64 {
	u64 orig_x0;
};

#pragma clang attribute pop

enum skb_drop_reason {
	SKB_DROP_REASON_TCP_OLD_SEQUENCE,
};
