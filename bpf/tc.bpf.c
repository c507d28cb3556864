/* The TC program, loaded once for each direction and kind of link. It only ever reads. */
#define FRAME_TYPE struct __sk_buff

#include <linux/if_ether.h>
#include <linux/pkt_cls.h>

#include "in_place.h"
#include "run.h"

#define MAX_LINK_HEADER 128

INLINE bool frame_load(frame_t *frame, u32 offset, void *to, u32 size)
{
	return bpf_skb_load_bytes(frame, offset, to, size) == 0;
}

INLINE u32 frame_clamp_to_wire(frame_t *frame, u32 offset)
{
	u32 length = frame->len;

	return MIN(offset, length);
}

INLINE u32 frame_clamp_to_captured(frame_t *frame, u32 offset)
{
	return frame_clamp_to_wire(frame, offset);
}

INLINE bool frame_surely_holds(frame_t *frame, u32 size)
{
	return size <= frame->len;
}

INLINE u32 frame_ifindex(frame_t *frame)
{
	return frame->ifindex;
}

INLINE u32 frame_came_by(frame_t *frame)
{
	return settings.egress ? frame->ingress_ifindex : 0;
}

INLINE u32 frame_direction(frame_t *frame UNUSED)
{
	return settings.egress;
}

INLINE u32 frame_tag(frame_t *frame)
{
	return UNLIKELY(frame->vlan_present) ? vlan_tag(frame->vlan_tci) : 0;
}

INLINE u32 frame_segment_size(frame_t *frame)
{
	return frame->gso_size;
}

INLINE u32 frame_segments(frame_t *frame)
{
	return frame->gso_segs;
}

struct header_start {
	u64 words[2];
};

STAGE int header_starts_at(frame_t *frame, const struct header_start *wanted, u32 offset)
{
	u64 spare[ARRAY_SIZE(wanted->words)] = { 0 };
	const u8 *octets = frame_at(frame, offset, sizeof(spare), (u8 *)spare);

	return wanted && octets && load64(octets) == wanted->words[0] &&
	       load64(octets + 8) == wanted->words[1];
}

/*
 * Most devices without Ethernet start at the IP header, but GRE and InfiniBand put a header of
 * their own first. The kernel does not tell a program its length, only the octets behind it.
 */
STAGE int network_header_offset(frame_t *frame)
{
	struct header_start wanted = { 0 };

	if (bpf_skb_load_bytes_relative(frame, 0, &wanted, sizeof(wanted), BPF_HDR_START_NET))
		return 0;
	for (int offset = 0; offset <= MAX_LINK_HEADER; offset += 2)
		if (header_starts_at(frame, &wanted, offset))
			return offset;
	return 0;
}

INLINE enum counter parse_without_ethernet(struct __sk_buff *frame, struct parser *parser)
{
	u32 offset = network_header_offset(frame);
	u16 ethertype = BE16(frame->protocol);

	/* A packet socket need not say what it sends. */
	if (ethertype == 0 || ethertype == ETH_P_ALL)
		ethertype = ethertype_of_bare_ip(frame, parser, offset);
	return parse_payload(frame, parser, offset, ethertype);
}

/*
 * At the end of a segment list the kernel receives the inner packet anew, on the same device. The
 * frame then looks as it did before, but its network header is the inner one.
 */
STAGE int is_received_again(frame_t *frame, u32 payload_start)
{
	struct header_start network = { 0 };

	return !bpf_skb_load_bytes_relative(frame, 0, &network, sizeof(network),
					    BPF_HDR_START_NET) &&
	       header_starts_at(frame, &network, payload_start);
}

INLINE bool carries_packet(const struct flow_key *key)
{
	return key->protocol == PROTOCOL_IPV6 || key->protocol == PROTOCOL_IPV4;
}

INLINE enum counter parse_frame(frame_t *frame, struct parser *parser)
{
	enum counter fate;

	parser_begin(frame, parser);
	fate = settings.ethernet ? parse_ethernet(frame, parser) :
				   parse_without_ethernet(frame, parser);
	if (!settings.egress && UNLIKELY(parser->seen.marks & BIT(EH_ROUTING + MARK_EH_SHIFT)) &&
	    carries_packet(&parser->seen.key) && is_received_again(frame, parser->transport_start))
		return COUNTER_RETURNED;
	return fate;
}

/* TC_ACT_UNSPEC hands the packet to the next program, on TCX and on clsact. */
SEC("tc")
int ipfixmeter_tc(struct __sk_buff *frame)
{
	run_meter(frame);
	return TC_ACT_UNSPEC;
}
