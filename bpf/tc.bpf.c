/* The TC program, loaded once for each direction and kind of link. It only ever reads. */
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>

#include "shared.h"

typedef struct __sk_buff frame_t;

INLINE long frame_load(frame_t *frame, u32 offset, void *to, u32 size)
{
	return bpf_skb_load_bytes(frame, offset, to, size);
}

INLINE u32 frame_clamp(frame_t *frame, u32 offset)
{
	u32 length = frame->len;

	return MIN(offset, length);
}

#include "in_place.h"

#include "frame.h"
#include "parser/parser.h"

#define MAX_LINK_HEADER 128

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

INLINE u32 frame_segment_size(const frame_t *frame)
{
	return frame->gso_size;
}

INLINE u32 frame_segments(const frame_t *frame)
{
	return frame->gso_segs;
}

INLINE enum counter parse_frame(frame_t *frame, struct parser *parser)
{
	parser_begin(parser, frame->ifindex, settings.egress);
	if (settings.egress)
		parser->seen.key.ingress_ifindex = frame->ingress_ifindex;
	parser->segment_size = frame->gso_size;
	if (frame->vlan_present)
		note_vlan(&parser->seen.key, frame->vlan_tci);
	return settings.ethernet ? parse_ethernet(frame, parser) :
				   parse_without_ethernet(frame, parser);
}

#include "run.h"

/* TC_ACT_UNSPEC hands the packet to the next program, on TCX and on clsact. */
SEC("tc")
int ipfixmeter_tc(struct __sk_buff *frame)
{
	run_meter(frame);
	return TC_ACT_UNSPEC;
}
