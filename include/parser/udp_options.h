/* The walk over UDP options (RFC 9868). A packet can hold a thousand, so each step is kept short. */
#pragma once

#include "parser/cursor.h"
#include "parser/exids.h"

#define UDP_SIZE 8
#define UDP_EXTENDED_LENGTH 255
#define UDP_OPTION_LOOKAHEAD 8 /* a step reads at most this much */
#define UDP_OPTIONS_PER_CALL 16
#define UDP_FOUR_NOPS 0x01010101
#define UDP_WINDOW_END (PARSER_WINDOW - UDP_OPTION_LOOKAHEAD)
#define UDP_AT_LAST_OPTION 0x80000000U
#define UDP_UNUSUAL UDP_EXTENDED_LENGTH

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

/* Behind the area's end come zeros, which add nothing to a sum, and end a walk as an EOL does. */
STAGE int udp_fill_window(frame_t *frame, struct parser *parser)
{
	if (!parser)
		return false;
	if (parser->surplus.end - parser->surplus.at < PARSER_WINDOW)
		__builtin_memset(parser->window, 0, PARSER_WINDOW);
	return window_fill(frame, parser, parser->surplus.at, parser->surplus.end) != 0;
}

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
	struct surplus_walk *walk = &parser->surplus;
	u32 length = option[1];

	if (walk->frag_seen || (length != 10 && length != 12) || walk->udp_length != UDP_SIZE ||
	    data_start < walk->at + length || data_start > walk->end)
		return false;
	walk->frag_seen = true;
	walk->end = data_start;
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

INLINE int udp_step_to_end(struct parser *parser)
{
	if (parser->surplus.at > parser->surplus.end)
		return udp_malformed(parser, COUNTER_BAD_UDP_OPTION_LENGTH);
	return parser->surplus.at < parser->surplus.end ? STEP_AGAIN : STEP_DONE;
}

/* For an option that ends the walk, moves its end, or is malformed. */
STAGE int udp_last_option(struct parser *parser, u32 at)
{
	const u8 *option;
	u32 kind, length;

	if (!parser)
		return STEP_DONE;
	option = window_at(parser, at);
	kind = option[0];
	length = udp_option_length(option);
	if (parser->surplus.at >= parser->surplus.end) {
		parser->kinds_met[UDP_KIND_EOL] = false;
		return udp_step_to_end(parser);
	}
	if (kind == UDP_KIND_EOL)
		return STEP_DONE;
	if (length < udp_header_size(option) || length > parser->surplus.end - parser->surplus.at ||
	    (kind != UDP_KIND_FRAG && kind != UDP_KIND_UCMP && kind != UDP_KIND_UENC))
		return udp_malformed(parser, COUNTER_BAD_UDP_OPTION_LENGTH);
	if (kind != UDP_KIND_FRAG)
		return STEP_DONE;
	if (!udp_note_frag(parser, option))
		return udp_malformed(parser, COUNTER_BAD_UDP_FRAG);
	parser->surplus.at += length;
	return udp_step_to_end(parser);
}

/* How many NOPs to take in one step. */
INLINE u64 udp_nops(const u8 *option)
{
	if (LIKELY(load32(option) != UDP_FOUR_NOPS))
		return 1;
	return load32(option + 4) == UDP_FOUR_NOPS ? 8 : 4;
}

/* Returns the length of an option with an ExID or a long length, or zero for any other. */
INLINE u64 udp_unusual_option(struct observation *seen, const u8 *option, u64 kind)
{
	u64 length = option[1], least = udp_min_lengths[kind];
	const u8 *exid = option + 2;

	if (length == UDP_EXTENDED_LENGTH) {
		length = load_be16(option + 2);
		if (least != UDP_UNUSUAL)
			return length < MAX(least, 4) ? 0 : length;
		if (length < 6)
			return 0;
		exid += 2;
	}
	if (length < 4)
		return 0;
	if (kind == UDP_KIND_EXP)
		note_short_exid(seen, EXIDS_SAFE, exid);
	else if (kind == UDP_KIND_UEXP)
		note_short_exid(seen, EXIDS_UNSAFE, exid);
	else
		return 0;
	return length;
}

/* Returns how far into the window it got, with UDP_AT_LAST_OPTION if that is why it stopped. */
STAGE u32 udp_walk_some(struct parser *parser, u32 start)
{
	u64 at = start;

	if (!parser)
		return UDP_AT_LAST_OPTION;
	for (u32 i = 0; i < UDP_OPTIONS_PER_CALL; i++) {
		const u8 *option = window_step(parser, &at);
		u64 kind = option[0], length = option[1];

		parser->kinds_met[kind] = true;
		if (kind == UDP_KIND_NOP) {
			length = udp_nops(option);
		} else if (UNLIKELY(length < udp_min_lengths[kind] ||
				    length == UDP_EXTENDED_LENGTH)) {
			length = udp_unusual_option(&parser->seen, option, kind);
			if (!length)
				return at | UDP_AT_LAST_OPTION;
		}
		at += length;
		if (UNLIKELY(at >= UDP_WINDOW_END))
			break;
	}
	return at;
}

/* An option that runs past the area is found out at the end, and then none is reported. */
STAGE int udp_walk_window(frame_t *frame, struct parser *parser)
{
	u32 at = 0;

	if (!parser)
		return STEP_DONE;
	if (!udp_fill_window(frame, parser))
		return udp_malformed(parser, COUNTER_BAD_UDP_OPTION_LENGTH);
	for (u32 i = 0; i < PARSER_WINDOW / UDP_OPTIONS_PER_CALL && at < UDP_WINDOW_END; i++)
		at = udp_walk_some(parser, at);
	parser->surplus.at += at & ~UDP_AT_LAST_OPTION;
	return at & UDP_AT_LAST_OPTION ? udp_last_option(parser, at) : udp_step_to_end(parser);
}

PARSER_REPEATABLE(udp_walk_window)

/* Turns a word of kinds from an octet each into a bit each, and clears the octets. */
STAGE int udp_gather_kinds(struct parser *parser, u32 word)
{
	u64 which = bounded(word, KIND_WORDS), kinds = 0;

	if (!parser)
		return 0;
#pragma GCC unroll 8
	for (u32 kind = 0; kind < 64; kind += 8) {
		u8 *octets = parser->kinds_met + which * 64 + kind;

		kinds |= BE64(load64(octets)) * 0x8040201008040201ULL >> 56 << kind;
		store64(octets, 0);
	}
	parser->seen.kinds[which] = kinds;
	return 0;
}
