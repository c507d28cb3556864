/*
 * The program behind the kfree_skb tracepoint. It counts the dropped IP packets of one namespace
 * into tables of its own. The kernel never runs it twice at once on a CPU.
 */
#define FRAME_TYPE struct freed_packet

#include "drops/before_nat.h"
#include "drops/classify.h"
#include "drops/harmless.h"
#include "long_way.h"

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, 1);
	__type(key, u32);
	__type(value, frame_t);
} freed SEC(".maps");

INLINE bool has_no_hop_left(frame_t *frame, struct parser *parser)
{
	u32 offset = parser->seen.key.flags & KEY_IPV6 ? IPV6_HOP_LIMIT_OFFSET : IPV4_TTL_OFFSET;
	const u8 *limit = frame_at(frame, parser->ip_start + offset, 1, parser->window);

	return limit && *limit <= 1;
}

/* What a drop adds to the key of a packet that is parsed. Returns the packet's fate. */
STAGE int judge_drop(frame_t *frame, struct parser *parser)
{
	if (!frame || !parser || follows_its_fragment(frame, &parser->seen) ||
	    was_harmless(frame, parser))
		return COUNTER_NONE;
	parser->seen.key.drop_reason = frame->reason;
	if (frame->cause != KEY_LAST_HOP || has_no_hop_left(frame, parser))
		parser->seen.key.flags |= frame->cause;
	if (settings.parser.fields & PARSE_FOR_NAT)
		restore_key_before_nat(&parser->seen.key, frame->conntrack);
	return COUNTER_METERED;
}

INLINE enum counter parse_frame(frame_t *frame, struct parser *parser)
{
	u32 ethertype =
		frame->at_link_header ? load_be16(frame->copy + MACS_SIZE) : frame->ethertype;
	struct observation *seen = &parser->seen;
	enum counter fate;

	parser_begin(frame, parser);
	if (frame->link_size && frame->copied < ETHERNET_SIZE)
		return COUNTER_LINK_TRUNCATED;
	if (frame->link_size) {
		store64(seen->macs, load64(frame->copy));
		store32(seen->macs + 8, load32(frame->copy + 8));
		seen->marks = MARK_ETHERNET;
	}
	fate = parse_payload(frame, parser, frame->link_size, ethertype);
	return fate == COUNTER_METERED ? judge_drop(frame, parser) : fate;
}

/* A call of its own, so that its stack is free again for the parser. */
APART bool take_up(frame_t *frame, const struct freeing *freeing, struct buffer_state *state)
{
	return classify(frame, freeing, state);
}

SEC("tp_btf/kfree_skb")
int ipfixmeter_drop(const struct freeing *freeing)
{
	struct buffer_state state = state_of(freeing->skb);
	struct lane *first;
	frame_t *frame;
	u32 zero = 0;

	if (!is_in_our_namespace(freeing, &state))
		return 0;
	frame = bpf_map_lookup_elem(&freed, &zero);
	first = first_lane();
	if (frame && first && take_up(frame, freeing, &state))
		take_long_way(frame, 0, meter_samples(first));
	return 0;
}
