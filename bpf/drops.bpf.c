/*
 * The program behind the kfree_skb tracepoint. It counts the dropped IP packets of one namespace
 * into tables of its own. The kernel never runs it twice at once on a CPU.
 */
#define FRAME_TYPE struct freed_packet

#include <linux/if_packet.h>

#include "long_way.h"

#include <bpf/bpf_core_read.h>

#include "kernel_types.h"

/*
 * The kernel's addresses come as numbers, and libbpf's macro for bit fields has no default case.
 * NOLINTBEGIN(performance-no-int-to-ptr, clang-analyzer-core.uninitialized.Assign)
 */

#define COPY_SIZE 256
#define DEVICE_ETHERNET 1
#define DEVICE_LOOPBACK 772
#define FAMILY_IPV4 2
#define FAMILY_IPV6 10
#define NOT_COUNTED_FLAG 1UL /* in _skb_refdst */

/* A freed packet. Only its linear part can be read, and the start of that is copied here. */
struct freed_packet {
	u64 start; /* the kernel's address of offset 0 */
	u64 callers[2]; /* the last one that was not tbf, and the last that was */
	u32 readable, copied, length;
	u32 ifindex, ingress_ifindex, reason;
	u16 segment_size, segments;
	u16 ethertype, vlan_tag;
	u8 link_size; /* an Ethernet header before the network header, or nothing */
	bool egress, at_link_header, has_vlan;
	u8 copy[COPY_SIZE + 40] __attribute__((aligned(8))); /* with slack for the longest read */
};

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, 1);
	__type(key, u32);
	__type(value, frame_t);
} freed SEC(".maps");

/* A set of interface indexes. */
struct hash_map metered SEC(".maps");

INLINE const u8 *frame_in_place(frame_t *frame, u32 offset, const u32 size)
{
	if (!frame || offset >= COPY_SIZE || offset + size > frame->copied)
		return NULL;
	__asm__ volatile("" : "+r"(frame)); /* no sum may come before the test for NULL */
	return frame->copy + bounded(offset, COPY_SIZE);
}

INLINE bool frame_load(frame_t *frame, u32 offset, void *to, u32 size)
{
	return frame && (u64)offset + size <= frame->readable &&
	       bpf_probe_read_kernel(to, size, (void *)(frame->start + offset)) == 0;
}

INLINE u32 frame_clamp_to_captured(frame_t *frame, u32 offset)
{
	return frame ? MIN(offset, frame->readable) : 0;
}

INLINE u32 frame_clamp_to_wire(frame_t *frame, u32 offset)
{
	return frame ? MIN(offset, frame->length) : 0;
}

INLINE bool frame_surely_holds(frame_t *frame, u32 size)
{
	return frame_clamp_to_wire(frame, size) == size;
}

INLINE u32 frame_ifindex(frame_t *frame)
{
	return frame->ifindex;
}

INLINE u32 frame_came_by(frame_t *frame)
{
	return frame->ingress_ifindex;
}

INLINE u32 frame_direction(frame_t *frame)
{
	return frame->egress ? KEY_EGRESS : 0;
}

INLINE u32 frame_tag(frame_t *frame)
{
	return frame->has_vlan ? vlan_tag(frame->vlan_tag) : 0;
}

INLINE u32 frame_segment_size(frame_t *frame)
{
	return frame->segment_size;
}

INLINE u32 frame_segments(frame_t *frame)
{
	return frame->segment_size ? frame->segments : 0;
}

INLINE bool was_on_last_hop(frame_t *frame, struct parser *parser)
{
	u32 offset = parser->seen.key.flags & KEY_IPV6 ? IPV6_HOP_LIMIT_OFFSET : IPV4_TTL_OFFSET;
	const u8 *limit = frame_at(frame, parser->ip_start + offset, 1, parser->window);

	return limit && *limit <= 1;
}

INLINE enum counter parse_frame(frame_t *frame, struct parser *parser)
{
	struct observation *seen = &parser->seen;
	enum counter fate;
	u32 ethertype;

	if (!frame)
		return COUNTER_NOT_IP;
	parser_begin(frame, parser);
	seen->key.drop_reason = frame->reason;
	if (frame->link_size) {
		store64(seen->macs, load64(frame->copy));
		store32(seen->macs + 8, load32(frame->copy + 8));
		seen->marks = MARK_ETHERNET;
	}
	ethertype = frame->at_link_header ? load_be16(frame->copy + MACS_SIZE) : frame->ethertype;
	fate = parse_payload(frame, parser, frame->link_size, ethertype);
	if (fate == COUNTER_METERED && frame->reason == settings.drops.bad_header_reason &&
	    was_on_last_hop(frame, parser))
		seen->key.flags |= KEY_LAST_HOP;
	return fate;
}

/* How far the kernel has pulled the packet past its network header. Negative before it. */
INLINE s64 pulled_octets(const struct sk_buff *skb)
{
	return (s64)((u64)skb->data - (u64)skb->head) - skb->network_header;
}

/* Once a socket has queued the packet, other members take the device's place. UDP's is a number. */
INLINE const struct net_device *device_of(const struct sk_buff *skb)
{
	const struct net_device *device = skb->dev;

	return (s64)device >= 0 || (skb->sk && pulled_octets(skb) > 0) ? NULL : device;
}

INLINE bool is_ours(const struct net *net)
{
	return net->ns.inum == settings.drops.namespace_inode;
}

/* What a packet socket frees is a copy of a packet. */
INLINE bool socket_is_ours(const struct sock *socket)
{
	u16 family = socket->__sk_common.skc_family;

	return (family == FAMILY_IPV4 || family == FAMILY_IPV6) &&
	       is_ours(socket->__sk_common.skc_net.net);
}

/* Interface indexes repeat between namespaces, so a packet that names none is left out. */
INLINE bool in_our_namespace(const u64 *arguments, const struct sk_buff *skb,
			     const struct net_device *device)
{
	const struct sock *socket;
	struct dst_entry *route;

	if (device)
		return is_ours(device->nd_net.net);
	socket = skb->sk;
	if (!socket && settings.drops.has_socket_argument)
		socket = (const struct sock *)arguments[3];
	if (socket)
		return socket_is_ours(socket);
	route = (struct dst_entry *)(skb->_skb_refdst & ~NOT_COUNTED_FLAG);
	return route &&
	       BPF_CORE_READ(route, dev, nd_net.net, ns.inum) == settings.drops.namespace_inode;
}

INLINE bool is_metered(u32 ifindex)
{
	return ifindex && bpf_map_lookup_elem(&metered, &ifindex);
}

/* Sets the interfaces and the direction. Returns false if the packet is none of our business. */
INLINE bool locate(frame_t *frame, const struct sk_buff *skb, const struct net_device *device)
{
	u32 came_by = skb->skb_iif, ifindex = device ? device->ifindex : came_by;
	/* A packet that waits for the stack to receive it has lost its link header already. */
	bool received =
		came_by ? came_by == ifindex : device && skb->mac_header < skb->network_header;

	frame->egress = !received || pulled_octets(skb) < 0;
	frame->ifindex = ifindex;
	frame->ingress_ifindex = frame->egress ? came_by : 0;
	if (!ifindex)
		return frame->ethertype == ETHERTYPE_IPV4 || frame->ethertype == ETHERTYPE_IPV6;
	return is_metered(ifindex) || is_metered(frame->ingress_ifindex);
}

/* Returns the offset of the frame's start in the packet's buffer. */
INLINE u32 find_start(frame_t *frame, const struct sk_buff *skb, const struct net_device *device)
{
	bool ethernet =
		device && (device->type == DEVICE_ETHERNET || device->type == DEVICE_LOOPBACK);
	s64 pulled = pulled_octets(skb);

	frame->at_link_header = ethernet && pulled <= -ETHERNET_SIZE;
	frame->link_size = 0;
	if (frame->at_link_header) {
		frame->link_size = ETHERNET_SIZE;
		return skb->network_header + pulled;
	}
	if (!frame->egress && (ethernet || !device) &&
	    skb->mac_header + ETHERNET_SIZE == skb->network_header)
		frame->link_size = ETHERNET_SIZE;
	return skb->network_header - frame->link_size;
}

INLINE void read_offloads(frame_t *frame, const struct sk_buff *skb)
{
	struct skb_shared_info *shared = (void *)((u64)skb->head + skb->end);

	frame->segment_size = BPF_CORE_READ(shared, gso_size);
	if (frame->segment_size)
		frame->segments = BPF_CORE_READ(shared, gso_segs);
	frame->has_vlan = bpf_core_field_exists(skb->vlan_present) ?
				  BPF_CORE_READ_BITFIELD(skb, vlan_present) :
				  skb->vlan_proto != 0;
	frame->vlan_tag = skb->vlan_tci;
}

static const char symbol_format[] SEC(".rodata") = "%ps";

/*
 * tbf cuts a GSO packet into segments. If it then drops them all, it frees the whole packet as a
 * drop too, and only the caller's name tells that apart. Looking it up is slow.
 */
INLINE bool freed_by_tbf(frame_t *frame, u64 caller)
{
	char name[sizeof("tbf_")] __attribute__((aligned(4))) = "";
	bool tbf = caller == frame->callers[true];

	if (tbf || caller == frame->callers[false])
		return tbf;
	bpf_snprintf(name, sizeof(name), symbol_format, &caller, sizeof(caller));
	tbf = load_be32(name) == ('t' << 24 | 'b' << 16 | 'f' << 8 | '_');
	frame->callers[bounded(tbf, 2)] = caller;
	return tbf;
}

/*
 * The stack checks the IP length before it pulls that header. Later UDP trims the surplus area
 * off, which in a linear packet still lies behind the tail.
 */
INLINE void restore_length(frame_t *frame, const struct sk_buff *skb, u32 start)
{
	const u8 *header = frame->copy + (frame->link_size ? ETHERNET_SIZE : 0);
	u32 length =
		frame->ethertype == ETHERTYPE_IPV6 ? ipv6_length(header) : load_be16(header + 2);

	length += frame->link_size;
	if (length <= frame->length)
		return;
	frame->length = length;
	if (!skb->data_len && start + length <= skb->end)
		frame->readable = length;
}

INLINE void read_packet(frame_t *frame, const struct sk_buff *skb, u32 start)
{
	u32 tail = skb->tail;

	frame->start = (u64)skb->head + start;
	frame->readable = tail - MIN(start, tail);
	frame->length = frame->readable + skb->data_len;
	frame->copied = frame_copy(frame, 0, frame->copy, COPY_SIZE);
	if (pulled_octets(skb) >= IPV4_SIZE && frame->copied >= frame->link_size + IPV4_SIZE)
		restore_length(frame, skb, start);
}

/* The arguments are the packet, the caller, the reason, and perhaps the receiving socket. */
SEC("tp_btf/kfree_skb")
int ipfixmeter_drop(const u64 *arguments)
{
	const struct sk_buff *skb = (const struct sk_buff *)arguments[0];
	const struct net_device *device = device_of(skb);
	struct lane *first;
	frame_t *frame;
	u32 zero = 0;

	if (!in_our_namespace(arguments, skb, device))
		return 0;
	frame = bpf_map_lookup_elem(&freed, &zero);
	/* An outgoing packet has this type only as a copy for a packet socket. */
	if (!frame || BPF_CORE_READ_BITFIELD(skb, pkt_type) == PACKET_OUTGOING)
		return 0;
	frame->ethertype = BE16(skb->protocol);
	frame->reason = arguments[2];
	if (!locate(frame, skb, device))
		return 0;
	read_offloads(frame, skb);
	if (frame->segment_size && frame->egress && freed_by_tbf(frame, arguments[1]))
		return 0;
	read_packet(frame, skb, find_start(frame, skb, device));
	first = first_lane();
	if (first)
		take_long_way(frame, 0, meter_samples(first));
	return 0;
}

/* NOLINTEND(performance-no-int-to-ptr, clang-analyzer-core.uninitialized.Assign) */
