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
	possible_net_t nd_net;
};

struct sock_common {
	unsigned short skc_family;
	possible_net_t skc_net;
};

struct sock {
	struct sock_common __sk_common; // NOLINT(bugprone-reserved-identifier)
};

struct dst_entry {
	struct net_device *dev;
};

struct skb_shared_info {
	unsigned short gso_size, gso_segs;
};

struct sk_buff {
	struct net_device *dev;
	struct sock *sk;
	unsigned long _skb_refdst;
	unsigned int len, data_len;
	int skb_iif;
	u8 pkt_type : 3;
	u8 vlan_present : 1; /* until Linux 6.1 */
	__be16 vlan_proto;
	u16 vlan_tci;
	__be16 protocol;
	u16 network_header, mac_header;
	unsigned int tail, end;
	unsigned char *head, *data;
};

#pragma clang attribute pop
