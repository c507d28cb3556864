/* The UDP header, and the options in its surplus area (RFC 9868). */
#pragma once

#include "parser/cursor.h"

#define UDP_SIZE 8
#define UDP_OCS_SIZE 2
#define UDP_MAX_SURPLUS 0xffff /* the OCS covers the length as 16 bits */
#define UDP_EXTENDED_LENGTH 255
#define UDP_OPTION_LOOKAHEAD 8 /* a step reads at most this much */
#define UDP_OPTIONS_PER_CALL 64
#define UDP_EIGHT_NOPS 0x0101010101010101ULL

enum {
	UDP_KIND_EOL,
	UDP_KIND_NOP,
	UDP_KIND_APC,
	UDP_KIND_FRAG,
	UDP_KIND_MDS,
	UDP_KIND_MRDS,
	UDP_KIND_REQ,
	UDP_KIND_RES,
	UDP_KIND_TIME,
	UDP_KIND_UCMP = 192,
	UDP_KIND_UENC = 193,
};

INLINE enum step udp_malformed(struct parser *parser, enum counter reason)
{
	parser->seen.remark = reason;
	return STEP_DONE;
}

STAGE int udp_sum_window(frame_t *frame, struct parser *parser)
{
	u64 sum = 0;

	if (!parser)
		return STEP_DONE;
	if (parser->end - parser->at < PARSER_WINDOW)
		__builtin_memset(parser->window, 0, PARSER_WINDOW);
	if (!window_fill(frame, parser, parser->end))
		return udp_malformed(parser, COUNTER_BAD_UDP_OCS);
#pragma GCC unroll 16
	for (u32 at = 0; at < PARSER_WINDOW; at += 4)
		sum += load32(parser->window + at);
	parser->checksum += sum;
	parser->at += parser->window_size;
	return parser->at < parser->end ? STEP_AGAIN : STEP_DONE;
}

PARSER_REPEATABLE(udp_sum_window)

/* Sums from the cursor to the end. A one's complement sum is the same in either byte order. */
INLINE bool udp_ocs_valid(frame_t *frame, struct parser *parser, u16 surplus_size)
{
	parser->checksum = BE16(surplus_size);
	udp_sum_window_until_done(frame, parser, UDP_MAX_SURPLUS / PARSER_WINDOW + 1);
	return !parser->seen.remark && parser->checksum % 0xffff == 0;
}

/* Ends the option area at Frag. Start. Returns false if the option is malformed. */
INLINE bool udp_note_frag(struct parser *parser, const u8 *option)
{
	u32 data_start = parser->transport_start + load_be16(option + 2);
	u32 length = option[1];

	if (parser->udp_frag_seen || (length != 10 && length != 12) ||
	    parser->udp_length != UDP_SIZE || data_start < parser->at + length ||
	    data_start > parser->end)
		return false;
	parser->udp_frag_seen = true;
	parser->end = data_start;
	return true;
}

/* RFC 9868, table 1. FRAG has rules of its own. */
INLINE u32 udp_min_length(u8 kind)
{
	if (kind == UDP_KIND_APC || kind == UDP_KIND_REQ || kind == UDP_KIND_RES)
		return 6;
	if (kind == UDP_KIND_MDS)
		return 4;
	if (kind == UDP_KIND_MRDS)
		return 5;
	return kind == UDP_KIND_TIME ? 10 : 0;
}

/* Checks an option that has a length field, and returns its length: zero if it is malformed. */
INLINE u32 udp_sized_option(struct parser *parser, const u8 *option)
{
	bool has_exid = option[0] == UDP_KIND_EXP || option[0] == UDP_KIND_UEXP;
	u32 length = option[1], header_size = 2;

	if (length == UDP_EXTENDED_LENGTH) {
		length = load_be16(option + 2);
		header_size = 4;
	}
	/* Stale octets past the area's end cannot pass: no valid length is that short. */
	if (length < header_size + (has_exid ? 2 : 0) || length < udp_min_length(option[0]) ||
	    length > parser->end - parser->at) {
		udp_malformed(parser, COUNTER_BAD_UDP_OPTION_LENGTH);
		return 0;
	}
	if (option[0] == UDP_KIND_FRAG && !udp_note_frag(parser, option)) {
		udp_malformed(parser, COUNTER_BAD_UDP_FRAG);
		return 0;
	}
	if (has_exid)
		note_exid(&parser->seen, option[0] == UDP_KIND_EXP ? EXIDS_SAFE : EXIDS_UNSAFE,
			  load_be16(option + header_size));
	return length;
}

STAGE int udp_option_step(struct parser *parser)
{
	const u8 *option;
	u32 length = 1;
	u8 kind;

	if (!parser)
		return STEP_DONE;
	option = window_cursor(parser);
	kind = option[0];
	if (kind > UDP_KIND_NOP)
		length = udp_sized_option(parser, option);
	else if (load64(option) == UDP_EIGHT_NOPS)
		length = 8;
	note_kind(&parser->seen, kind);
	parser->at += length;
	parser->window_at += length;
	if (!length || kind == UDP_KIND_EOL || kind == UDP_KIND_UCMP || kind == UDP_KIND_UENC)
		return STEP_DONE;
	return parser->at < parser->end ? STEP_AGAIN : STEP_DONE;
}

STAGE int udp_walk_window(frame_t *frame, struct parser *parser)
{
	if (!parser)
		return STEP_DONE;
	if (!window_fill(frame, parser, parser->end))
		return udp_malformed(parser, COUNTER_BAD_UDP_OPTION_LENGTH);
	for (u32 i = 0; i < UDP_OPTIONS_PER_CALL; i++) {
		if (parser->window_at > PARSER_WINDOW - UDP_OPTION_LOOKAHEAD)
			break;
		if (udp_option_step(parser) == STEP_DONE)
			return STEP_DONE;
	}
	return STEP_AGAIN;
}

PARSER_REPEATABLE(udp_walk_window)

/* Checks what comes before the options, and leaves the cursor on the first one. */
INLINE enum counter udp_check_preamble(frame_t *frame, struct parser *parser, bool has_checksum)
{
	u32 start = parser->transport_start + parser->udp_length;
	u32 ocs_at = start + parser->udp_length % 2;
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
	parser->at = ocs_at;
	if (load16(field) ? !udp_ocs_valid(frame, parser, size) : has_checksum)
		return COUNTER_BAD_UDP_OCS;
	parser->at = ocs_at + UDP_OCS_SIZE;
	return COUNTER_NONE;
}

STAGE int udp_parse_surplus(frame_t *frame, struct parser *parser, u32 checksum)
{
	struct observation *seen;

	if (!parser || parser->udp_length < UDP_SIZE || parser->seen.fragment ||
	    parser->segment_size || parser->length_overstated ||
	    !packet_at(frame, parser, parser->end - 1, 1))
		return 0;
	seen = &parser->seen;
	parser->udp_frag_seen = false;
	seen->remark = udp_check_preamble(frame, parser, checksum != 0);
	if (!seen->remark && parser->at < parser->end)
		udp_walk_window_until_done(frame, parser,
					   UDP_MAX_SURPLUS / UDP_OPTIONS_PER_CALL + 1);
	if (seen->remark) {
		__builtin_memset(seen->kinds, 0, sizeof(seen->kinds));
		seen->exid_count[EXIDS_SAFE] = 0;
		seen->exid_count[EXIDS_UNSAFE] = 0;
		seen->exids_dropped = 0;
	}
	mark_high_kinds(seen);
	return 0;
}

/* Leaves a GSO packet's cursor on the payload. Returns false if the header is not all there. */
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
	if (UNLIKELY(start + length < parser->end)) {
		parser->udp_length = length;
		udp_parse_surplus(frame, parser, load16(header + 6));
	}
	return true;
}
