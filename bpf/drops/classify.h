/*
 * Finds where the kernel had got to with a freed packet. Nothing else reads these members:
 *
 *	Freed				data		dev		sk	skb_iif
 *	on the way to the stack		at IP		incoming	any	0
 *	in routing or the firewall	at IP		incoming	any	incoming
 *	in a bridge's input chain	at IP		the bridge	any	the port
 *	by a transport protocol		past IP		incoming, NULL	any	incoming
 *	from UDP's queue		past IP		a number	NULL	incoming
 *	from another socket's queue	anywhere	NULL, a node	set	incoming
 *	before it has a route's device	at IP		NULL		set	0
 *	just put into a tunnel		at IP		the tunnel	any	0
 *	on the way out			at IP, before	outgoing	any	incoming, 0
 *	as a part of a GRO packet	past IP		incoming	NULL	0
 *	as a route query's dummy	at `head`	any		any	0
 *
 * `tail` ends what can be read. Trimming moves it, and what lies behind may be another packet's.
 */
#pragma once

#include <linux/if_packet.h>

#include "caller.h"
#include "freed_packet.h"
#include "namespace.h"
#include "parser/parser.h"

/*
 * The kernel's addresses come as numbers, and libbpf's macro for bit fields has no default case.
 * NOLINTBEGIN(performance-no-int-to-ptr, clang-analyzer-core.uninitialized.Assign)
 */

#define DEVICE_ETHERNET 1
#define DEVICE_LOOPBACK 772
#define DEVICE_PROMISCUOUS 0x100
#define UDP_DESTINATION_PORT_OFFSET 2
#define ORIGIN_TIMESTAMPING 4
#define DATA_REFERENCE_BITS 0xffff

/* By ifindex, of struct drop_interface. */
struct hash_map interfaces SEC(".maps");

/* The tracepoint's arguments. Only later kernels have the last. */
struct freeing {
	const struct sk_buff *skb;
	u64 caller, reason;
	const struct sock *receiver;
};

/* Offsets are from the buffer's head. */
struct buffer_state {
	const struct net_device *device; /* NULL if it has none, or no longer names it */
	u32 data, network;
	bool in_udp_queue;
};

INLINE struct buffer_state state_of(const struct sk_buff *skb)
{
	struct buffer_state state = { skb->dev, (u64)skb->data - (u64)skb->head,
				      skb->network_header };

	/* A driver need not mark the network header. */
	if (!state.network && !skb->skb_iif)
		state.network = state.data;
	state.in_udp_queue = (s64)state.device > 0;
	if (state.in_udp_queue || (skb->sk && state.data > state.network))
		state.device = NULL;
	return state;
}

INLINE u16 udp_destination_port(const struct sk_buff *skb)
{
	u16 port = 0;

	bpf_probe_read_kernel(
		&port, sizeof(port),
		(void *)((u64)skb->head + skb->transport_header + UDP_DESTINATION_PORT_OFFSET));
	return BE16(port);
}

/* Interface indexes repeat between namespaces, so a packet that names none is left out. */
INLINE bool is_in_our_namespace(const struct freeing *freeing, const struct buffer_state *state)
{
	const struct sk_buff *skb = freeing->skb;
	const struct sock *socket;

	if (state->device)
		return is_our_inode(state->device->nd_net.net->ns.inum);
	socket = skb->sk;
	if (!socket && settings.drops.has_socket_argument)
		socket = freeing->receiver;
	if (socket)
		return socket_is_ours(socket);
	if (!state->in_udp_queue)
		return route_is_ours(route_of(skb));
	return caller_at(freeing->caller) == CALLER_READING_UDP &&
	       reader_is_ours(udp_destination_port(skb));
}

INLINE struct drop_interface interface_at(u32 ifindex)
{
	const struct drop_interface *known =
		ifindex ? bpf_map_lookup_elem(&interfaces, &ifindex) : NULL;

	return known ? *known : (struct drop_interface){ 0 };
}

/* A sender's copy with the time of sending, which its socket had no room for. */
INLINE bool is_timestamp(const struct sk_buff *skb)
{
	struct sock_exterr_skb *note = (void *)((u64)skb + bpf_core_field_offset(skb->cb));

	return !skb->sk && BPF_CORE_READ(note, ee.ee_errno) == ENOMSG &&
	       BPF_CORE_READ(note, ee.ee_origin) == ORIGIN_TIMESTAMPING;
}

/* A sniffer's copy, or an error's, is marked outgoing. The sender's own of a multicast is looped. */
INLINE bool is_no_packet(const struct freeing *freeing, const struct buffer_state *state, u32 type,
			 enum caller caller)
{
	return type == PACKET_OUTGOING || type == PACKET_LOOPBACK ||
	       (!freeing->skb->skb_iif && (!state->data || state->data > state->network)) ||
	       caller == CALLER_OF_COPY;
}

/* `changed_device` is for a packet whose device is not the one that it came in by, nor its master. */
INLINE enum whereabouts whereabouts_of(const frame_t *frame, const struct sk_buff *skb,
				       const struct buffer_state *state, bool changed_device)
{
	if (frame->flags & REASON_ARRIVING)
		return WAS_INBOUND;
	if (!state->device && !skb->skb_iif)
		return WAS_OUTBOUND;
	if (!state->device)
		return skb->sk ? WAS_QUEUED : WAS_INBOUND;
	if (frame->pulled < 0 || frame->flags & REASON_LEAVING || frame->cause == KEY_NO_NEIGHBOUR)
		return WAS_OUTBOUND;
	if (skb->skb_iif)
		return changed_device ? WAS_OUTBOUND : WAS_INBOUND;
	/* A bridge also takes the link header off what the host sends. */
	return skb->mac_header < state->network && !frame->floods ? WAS_INBOUND : WAS_OUTBOUND;
}

/* Until it gets its route's device and a link header, a tunnel's packet still names the tunnel. */
INLINE bool has_stale_device(const frame_t *frame, const struct sk_buff *skb,
			     const struct buffer_state *state)
{
	struct dst_entry *route = route_of(skb);
	struct net_device *onward;

	if (skb->skb_iif || frame->pulled || !state->device || !route ||
	    skb->mac_header < state->network)
		return false;
	onward = BPF_CORE_READ(route, dev);
	return onward && BPF_CORE_READ(onward, ifindex) != state->device->ifindex;
}

/* Sets the whereabouts and the interfaces. Returns false if none of those is ours to meter. */
INLINE bool locate(frame_t *frame, const struct sk_buff *skb, const struct buffer_state *state)
{
	u32 came_by = skb->skb_iif, ifindex = state->device ? state->device->ifindex : came_by;
	struct drop_interface at = interface_at(ifindex);
	struct drop_interface from = came_by == ifindex ? at : interface_at(came_by);
	bool passed_up = from.master && from.master == ifindex;

	frame->floods = at.is_bridge || at.master;
	frame->promiscuous = state->device && state->device->flags & DEVICE_PROMISCUOUS;
	frame->whereabouts = whereabouts_of(frame, skb, state, came_by != ifindex && !passed_up);
	frame->ifindex = passed_up && frame->whereabouts != WAS_OUTBOUND ? came_by : ifindex;
	frame->came_by = frame->whereabouts == WAS_OUTBOUND ? came_by : 0;
	if (!ifindex)
		return frame->ethertype == ETHERTYPE_IPV4 || frame->ethertype == ETHERTYPE_IPV6;
	return at.counts || from.counts;
}

/* Returns the offset of the frame's start from the buffer's head. */
INLINE u32 find_start(frame_t *frame, const struct sk_buff *skb, const struct buffer_state *state)
{
	const struct net_device *device = state->device;
	bool ethernet =
		device && (device->type == DEVICE_ETHERNET || device->type == DEVICE_LOOPBACK);

	frame->at_link_header = ethernet && frame->pulled <= -ETHERNET_SIZE;
	frame->link_size = 0;
	if (frame->at_link_header) {
		frame->link_size = ETHERNET_SIZE;
		return state->data;
	}
	if (frame->whereabouts != WAS_OUTBOUND && (ethernet || !device) &&
	    (u32)skb->mac_header + ETHERNET_SIZE == state->network)
		frame->link_size = ETHERNET_SIZE;
	return state->network - frame->link_size;
}

/* The stack checks the IP length before it pulls that header. Later UDP trims its options off. */
INLINE u32 length_before_trimming(const frame_t *frame)
{
	const u8 *header = frame->copy + (frame->link_size ? ETHERNET_SIZE : 0);

	if (frame->pulled < IPV4_SIZE || frame->copied < frame->link_size + (u32)IPV4_SIZE)
		return 0;
	return frame->link_size +
	       (frame->ethertype == ETHERTYPE_IPV6 ? ipv6_length(header) : load_be16(header + 2));
}

INLINE void capture(frame_t *frame, const struct sk_buff *skb, u32 start)
{
	u32 tail = skb->tail, length;

	frame->start = (u64)skb->head + start;
	frame->captured = tail - MIN(start, tail);
	frame->copied = frame_copy(frame, 0, frame->copy, COPY_SIZE);
	length = length_before_trimming(frame);
	frame->length = MAX(frame->captured + skb->data_len, length);
}

INLINE void read_shared_info(frame_t *frame, const struct sk_buff *skb)
{
	struct skb_shared_info *shared = (void *)((u64)skb->head + skb->end);
	bool tagged = bpf_core_field_exists(skb->vlan_present) ?
			      BPF_CORE_READ_BITFIELD(skb, vlan_present) :
			      skb->vlan_proto != 0;

	frame->has_copies = frame->flags & REASON_SOCKET_FULL &&
			    (BPF_CORE_READ(shared, dataref.counter) & DATA_REFERENCE_BITS) > 1;
	frame->segment_size = BPF_CORE_READ(shared, gso_size);
	frame->segments = frame->segment_size ? BPF_CORE_READ(shared, gso_segs) : 0;
	frame->tag = tagged ? vlan_tag(skb->vlan_tci) : 0;
}

/*
 * A hop limit is checked once a route leads away from the host. Other faults of a header are found
 * before there is a route, or behind a local one.
 */
INLINE bool is_being_forwarded(const frame_t *frame, struct dst_entry *route)
{
	struct net_device *onward = route ? BPF_CORE_READ(route, dev) : NULL;

	return !frame->pulled && onward && BPF_CORE_READ(onward, type) != DEVICE_LOOPBACK;
}

/* A route that rejects, such as a blackhole, holds the error that it stands for. */
INLINE u8 cause_of(const frame_t *frame, const struct sk_buff *skb, enum caller caller)
{
	struct dst_entry *route = route_of(skb);

	if (frame->flags & REASON_BAD_HEADER)
		return is_being_forwarded(frame, route) ? KEY_LAST_HOP : 0;
	if (!(frame->flags & REASON_UNSPECIFIED))
		return 0;
	if (caller == CALLER_WITHOUT_NEIGHBOUR)
		return KEY_NO_NEIGHBOUR;
	return route && BPF_CORE_READ(route, error) ? KEY_NO_ROUTE : 0;
}

/* Fills the frame. Returns false for what is no packet, or not at an interface that is metered. */
INLINE bool classify(frame_t *frame, const struct freeing *freeing, struct buffer_state *state)
{
	const struct sk_buff *skb = freeing->skb;
	u32 type = BPF_CORE_READ_BITFIELD(skb, pkt_type), reason = freeing->reason;
	enum caller caller = caller_at(freeing->caller);

	if (is_no_packet(freeing, state, type, caller))
		return false;
	frame->reason = reason;
	frame->flags = reason < REASON_ROOM ?
			       settings.drops.reason_flags[bounded(reason, REASON_ROOM)] :
			       0;
	frame->pulled = state->data - state->network;
	frame->ethertype = BE16(skb->protocol);
	frame->cause = cause_of(frame, skb, caller);
	if (has_stale_device(frame, skb, state))
		state->device = NULL;
	if (!locate(frame, skb, state) || (frame->flags & REASON_UNSPECIFIED && is_timestamp(skb)))
		return false;
	frame->was_to_be_cut = caller == CALLER_FRAGMENTING;
	frame->to_many = type == PACKET_BROADCAST || type == PACKET_MULTICAST;
	frame->conntrack = bpf_core_field_exists(skb->_nfct) ? skb->_nfct : 0;
	frame->stack = (u64)freeing;
	read_shared_info(frame, skb);
	capture(frame, skb, find_start(frame, skb, state));
	return true;
}

/* NOLINTEND(performance-no-int-to-ptr, clang-analyzer-core.uninitialized.Assign) */
