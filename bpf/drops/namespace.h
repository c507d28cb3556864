/* Whose a freed packet is. The tracepoint fires for every network namespace. */
#pragma once

#include "shared.h"

#include <bpf/bpf_core_read.h>

#include "kernel_types.h"

/*
 * The kernel's addresses come as numbers.
 * NOLINTBEGIN(performance-no-int-to-ptr)
 */

#define FAMILY_IPV4 2
#define FAMILY_IPV6 10
#define NOT_COUNTED_FLAG 1UL /* in _skb_refdst */

INLINE bool is_our_inode(u32 inode)
{
	return inode == settings.drops.namespace_inode;
}

INLINE bool is_ip_family(u16 family)
{
	return family == FAMILY_IPV4 || family == FAMILY_IPV6;
}

/* What a packet socket frees is a copy of a packet. */
INLINE bool socket_is_ours(const struct sock *socket)
{
	return is_ip_family(socket->__sk_common.skc_family) &&
	       is_our_inode(socket->__sk_common.skc_net.net->ns.inum);
}

INLINE struct dst_entry *route_of(const struct sk_buff *skb)
{
	return (struct dst_entry *)(skb->_skb_refdst & ~NOT_COUNTED_FLAG);
}

INLINE bool route_is_ours(struct dst_entry *route)
{
	return route && is_our_inode(BPF_CORE_READ(route, dev, nd_net.net, ns.inum));
}

INLINE u32 first_argument_of_call(struct task_struct *task)
{
	struct pt_regs___x86 *x86 = (void *)bpf_task_pt_regs(task);
	struct pt_regs___arm64 *arm64 = (void *)x86;

	if (bpf_core_field_exists(x86->di))
		return BPF_CORE_READ(x86, di);
	return bpf_core_field_exists(arm64->orig_x0) ? BPF_CORE_READ(arm64, orig_x0) : ~0U;
}

/* The socket that the task's system call is about, or NULL. */
INLINE struct sock *socket_of_call(struct task_struct *task)
{
	struct fdtable *table = BPF_CORE_READ(task, files, fdt);
	u32 fd = first_argument_of_call(task);
	struct file *file = NULL;
	struct socket *socket;

	if (fd >= BPF_CORE_READ(table, max_fds))
		return NULL;
	bpf_probe_read_kernel(&file, sizeof(void *), BPF_CORE_READ(table, fd) + fd);
	socket = BPF_CORE_READ(file, private_data);
	return file && BPF_CORE_READ(socket, file) == file ? BPF_CORE_READ(socket, sk) : NULL;
}

/*
 * A queued datagram names neither device nor socket. The call that reads it names the socket,
 * unless it is poll() or io_uring. Then the task's own namespace is taken for the socket's.
 */
STAGE int reader_is_ours(u32 port)
{
	struct task_struct *task = bpf_get_current_task_btf();
	struct sock *socket = socket_of_call(task);

	if (socket && is_ip_family(BPF_CORE_READ(socket, __sk_common.skc_family)) &&
	    BPF_CORE_READ(socket, __sk_common.skc_num) == port)
		return is_our_inode(BPF_CORE_READ(socket, __sk_common.skc_net.net, ns.inum));
	return is_our_inode(BPF_CORE_READ(task, nsproxy, net_ns, ns.inum));
}

/* NOLINTEND(performance-no-int-to-ptr) */
