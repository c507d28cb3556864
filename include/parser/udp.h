/* The UDP header, and its surplus area (RFC 9868). */
#pragma once

#include "parser/udp_options.h"

#define UDP_OCS_SIZE 2
#define UDP_MAX_SURPLUS 0xffff /* the OCS covers the length as 16 bits */

STAGE int udp_sum_window(frame_t *frame, struct parser *parser)
{
	u64 sum = 0;

	if (!parser)
		return STEP_DONE;
	if (!udp_fill_window(frame, parser))
		return udp_malformed(parser, COUNTER_BAD_UDP_OCS);
#pragma GCC unroll 16
	for (u32 at = 0; at < PARSER_WINDOW; at += 4)
		sum += load32(parser->window + at);
	parser->surplus.checksum += sum;
	parser->surplus.at += parser->window_size;
	return parser->surplus.at < parser->surplus.end ? STEP_AGAIN : STEP_DONE;
}

PARSER_REPEATABLE(udp_sum_window)

/* Sums the rest of the area. A one's complement sum is the same in either byte order. */
INLINE bool udp_ocs_valid(frame_t *frame, struct parser *parser, u16 surplus_size)
{
	parser->surplus.checksum = BE16(surplus_size);
	udp_sum_window_until_done(frame, parser, UDP_MAX_SURPLUS / PARSER_WINDOW + 1);
	return !parser->seen.remark && parser->surplus.checksum % 0xffff == 0;
}

/* Checks what comes before the options, and leaves the walk on the first one. */
INLINE enum counter udp_check_preamble(frame_t *frame, struct parser *parser, bool has_checksum)
{
	u32 start = parser->transport_start + parser->surplus.udp_length;
	u32 ocs_at = start + parser->surplus.udp_length % 2;
	u32 size = parser->end - start;
	const u8 *field;

	if (ocs_at != start) {
		field = packet_at(frame, parser, start, 1);
		if (!field || *field)
			return COUNTER_BAD_UDP_ALIGNMENT;
	}
	field = packet_at(frame, parser, ocs_at, UDP_OCS_SIZE);
	if (!field || size > UDP_MAX_SURPLUS)
		return COUNTER_BAD_UDP_OCS;
	parser->surplus.at = ocs_at;
	if (load16(field) ? !udp_ocs_valid(frame, parser, size) : has_checksum)
		return COUNTER_BAD_UDP_OCS;
	parser->surplus.at = ocs_at + UDP_OCS_SIZE;
	return COUNTER_NONE;
}

STAGE int udp_parse_surplus(frame_t *frame, struct parser *parser, u32 udp_length, u32 checksum)
{
	struct observation *seen;

	if (!parser || udp_length < UDP_SIZE || parser->seen.fragment || parser->segment_size ||
	    parser->length_overstated || !packet_at(frame, parser, parser->end - 1, 1))
		return 0;
	seen = &parser->seen;
	parser->surplus = (struct surplus_walk){ .end = parser->end, .udp_length = udp_length };
	exids_begin(seen, false);
	seen->remark = udp_check_preamble(frame, parser, checksum != 0);
	if (!seen->remark && parser->surplus.at < parser->surplus.end)
		udp_walk_window_until_done(frame, parser, UDP_MAX_SURPLUS / UDP_WINDOW_END + 2);
	for (u32 word = 0; word < KIND_WORDS; word++)
		udp_gather_kinds(parser, word);
	if (seen->remark) {
		__builtin_memset(seen->kinds, 0, sizeof(seen->kinds));
		seen->exid_count[EXIDS_SAFE] = 0;
		seen->exid_count[EXIDS_UNSAFE] = 0;
		seen->exids_dropped = 0;
	}
	if (seen->kinds[1] | seen->kinds[2] | seen->kinds[3])
		seen->marks |= MARK_RARE_OPTIONS;
	return 0;
}

/* Leaves the cursor on the payload. Returns false if the header is not all there. */
INLINE bool parse_udp(frame_t *frame, struct parser *parser)
{
	const u8 *header = packet_at(frame, parser, parser->at, UDP_SIZE);
	u32 start = parser->at;
	u32 length;

	if (UNLIKELY(!header))
		return false;
	store32(&parser->seen.key.source_port, load32(header));
	length = load_be16(header + 4);
	parser->at = start + UDP_SIZE;
	if (UNLIKELY(start + length < parser->end))
		udp_parse_surplus(frame, parser, length, load16(header + 6));
	return true;
}
