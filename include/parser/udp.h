/* The UDP header, and the options in its surplus area (RFC 9868). */
#pragma once

#include "parser/cursor.h"
#include "parser/exids.h"

#define UDP_SIZE 8
#define UDP_OCS_SIZE 2
#define UDP_MAX_SURPLUS 0xffff /* the OCS covers the length as 16 bits */
#define UDP_EXTENDED_LENGTH 255
#define UDP_OPTION_LOOKAHEAD 8 /* a step reads at most this much */
#define UDP_OPTIONS_PER_CALL 128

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

#define UDP_UNUSUAL UDP_EXTENDED_LENGTH

/* The least length of each kind (RFC 9868, table 1), unless it takes more than stepping over. */
static const u8 udp_min_lengths[256] = {
	[UDP_KIND_EOL] = UDP_UNUSUAL,
	[UDP_KIND_APC] = 6,
	[UDP_KIND_FRAG] = UDP_UNUSUAL,
	[UDP_KIND_MDS] = 4,
	[UDP_KIND_MRDS] = 5,
	[UDP_KIND_REQ] = 6,
	[UDP_KIND_RES] = 6,
	[UDP_KIND_TIME] = 10,
	[UDP_KIND_TIME + 1 ... UDP_KIND_EXP - 1] = 2,
	[UDP_KIND_EXP] = UDP_UNUSUAL,
	[UDP_KIND_EXP + 1 ... UDP_KIND_UCMP - 1] = 2,
	[UDP_KIND_UCMP] = UDP_UNUSUAL,
	[UDP_KIND_UENC] = UDP_UNUSUAL,
	[UDP_KIND_UENC + 1 ... UDP_KIND_UEXP - 1] = 2,
	[UDP_KIND_UEXP] = UDP_UNUSUAL,
	[UDP_KIND_UEXP + 1] = 2,
};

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

INLINE u32 udp_header_size(const u8 *option)
{
	return option[1] == UDP_EXTENDED_LENGTH ? 4 : 2;
}

INLINE u32 udp_option_length(const u8 *option)
{
	return option[1] == UDP_EXTENDED_LENGTH ? load_be16(option + 2) : option[1];
}

/*
 * For an option at the cursor that ends the walk, moves its end, or is malformed. Stale octets past
 * the area's end cannot pass: no valid length is that short.
 */
STAGE int udp_last_option(struct parser *parser, u32 at)
{
	const u8 *option;
	u32 kind, length;

	if (!parser)
		return STEP_DONE;
	option = window_at(parser, at);
	kind = option[0];
	length = udp_option_length(option);
	if (kind == UDP_KIND_EOL)
		return STEP_DONE;
	if (length < udp_header_size(option) || length > parser->end - parser->at ||
	    (kind != UDP_KIND_FRAG && kind != UDP_KIND_UCMP && kind != UDP_KIND_UENC))
		return udp_malformed(parser, COUNTER_BAD_UDP_OPTION_LENGTH);
	if (kind != UDP_KIND_FRAG)
		return STEP_DONE;
	if (!udp_note_frag(parser, option))
		return udp_malformed(parser, COUNTER_BAD_UDP_FRAG);
	parser->at += length;
	return parser->at < parser->end ? STEP_AGAIN : STEP_DONE;
}

/* Returns the length of an option with an ExID or a long length, or zero for any other. */
STAGE u32 udp_unusual_option(struct parser *parser, u32 at)
{
	u32 kind, length, exid, header_size = 2;
	const u8 *option;

	if (!parser)
		return 0;
	option = window_at(parser, at);
	kind = option[0];
	length = option[1];
	exid = load_be16(option + 2);
	if (length == UDP_EXTENDED_LENGTH) {
		length = exid;
		exid = load_be16(option + 4);
		header_size = 4;
	}
	if (kind != UDP_KIND_EXP && kind != UDP_KIND_UEXP) {
		u32 least = udp_min_lengths[bounded(kind, ARRAY_SIZE(udp_min_lengths))];

		return least == UDP_UNUSUAL || length < MAX(least, header_size) ? 0 : length;
	}
	if (length < header_size + 2)
		return 0;
	if (kind == UDP_KIND_EXP)
		note_exid(&parser->seen, EXIDS_SAFE, exid);
	else
		note_exid(&parser->seen, EXIDS_UNSAFE, exid);
	return length;
}

/* An option that runs past the area is found out at the end, and then none is reported. */
STAGE int udp_walk_window(frame_t *frame, struct parser *parser)
{
	u32 stop, zero, at = 0;

	if (!parser)
		return STEP_DONE;
	stop = window_fill(frame, parser, parser->end);
	if (!stop)
		return udp_malformed(parser, COUNTER_BAD_UDP_OPTION_LENGTH);
	stop = MIN(stop, PARSER_WINDOW - UDP_OPTION_LOOKAHEAD);
	zero = unknown_zero(parser);
	for (u32 i = 0; i < UDP_OPTIONS_PER_CALL && at < stop; i++, at += zero) {
		const u8 *option = window_at(parser, at);
		u32 kind = option[0], length = option[1];

		if (kind == UDP_KIND_NOP) {
			parser->seen.kinds[0] |= BIT(UDP_KIND_NOP);
			at += length == UDP_KIND_NOP && at + 2 <= stop ? 2 : 1;
			continue;
		}
		note_kind(&parser->seen, kind);
		if (UNLIKELY(length < udp_min_lengths[bounded(kind, ARRAY_SIZE(udp_min_lengths))] ||
			     length == UDP_EXTENDED_LENGTH)) {
			length = udp_unusual_option(parser, at);
			if (!length) {
				parser->at += at;
				return udp_last_option(parser, at);
			}
		}
		at += length;
	}
	parser->at += at;
	if (parser->at > parser->end)
		return udp_malformed(parser, COUNTER_BAD_UDP_OPTION_LENGTH);
	return parser->at < parser->end ? STEP_AGAIN : STEP_DONE;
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
	exids_begin(seen);
	seen->remark = udp_check_preamble(frame, parser, checksum != 0);
	if (!seen->remark && parser->at < parser->end)
		udp_walk_window_until_done(frame, parser,
					   UDP_MAX_SURPLUS / UDP_OPTIONS_PER_CALL + 2);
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
