/* The TCP header and its options. */
#pragma once

#include "parser/cursor.h"

#define TCP_SIZE 20
#define TCP_FLAGS_OFFSET 12
#define TCP_MAX_OPTIONS 40

enum { TCP_KIND_EOL, TCP_KIND_NOP, TCP_KIND_TIMESTAMPS = 8 };

/* NOP, NOP, Timestamps: the whole option list of most segments. */
#define TCP_USUAL_OPTIONS 0x0101080a
#define TCP_USUAL_OPTIONS_SIZE 12

STAGE int tcp_exid_known(frame_t *frame, u32 list, u32 exid)
{
	const volatile struct parser_settings *known = frame_settings(frame);
	u64 which = bounded(list, EXID_LISTS);

	for (u32 i = 0; i < KNOWN_EXIDS_MAX && i < known->known_exid_count[which]; i++)
		if (known->known_exids[which][bounded(i, KNOWN_EXIDS_MAX)] == exid)
			return true;
	return false;
}

/* `size` is how much of the shared option at the window's cursor is there to read. */
STAGE int tcp_match_exid(frame_t *frame, struct parser *parser, u32 size)
{
	u32 exid;

	if (!parser)
		return 0;
	exid = load_be32(window_cursor(parser) + 2);
	if (size >= 6 && tcp_exid_known(frame, EXIDS_TCP32, exid))
		return note_exid(&parser->seen, EXIDS_TCP32, exid);
	if (size >= 4 && tcp_exid_known(frame, EXIDS_TCP16, exid >> 16))
		return note_exid(&parser->seen, EXIDS_TCP16, exid >> 16);
	return 0;
}

/* `total` is the size of all options. The window holds less if the capture cut them. */
STAGE int tcp_option_step(frame_t *frame, struct parser *parser, u32 total)
{
	u32 captured, room, length = 1;
	const u8 *option;
	u8 kind;

	if (!parser || parser->window_at >= parser->window_size)
		return STEP_DONE;
	option = window_cursor(parser);
	kind = option[0];
	captured = parser->window_size - parser->window_at;
	room = total - parser->window_at;
	if (kind > TCP_KIND_NOP) {
		if (captured < 2 && room >= 2)
			return STEP_DONE;
		length = option[1];
		if (length < 2 || length > room) {
			parser->seen.remark = COUNTER_BAD_TCP_OPTION;
			return STEP_DONE;
		}
	}
	note_kind(&parser->seen, kind);
	if (UNLIKELY(kind == TCP_KIND_EXPERIMENT_1 || kind == TCP_KIND_EXPERIMENT_2))
		tcp_match_exid(frame, parser, MIN(length, captured));
	parser->window_at += length;
	return kind == TCP_KIND_EOL ? STEP_DONE : STEP_AGAIN;
}

STAGE int tcp_walk_options(frame_t *frame, struct parser *parser, u32 end)
{
	u32 total;

	if (!parser)
		return 0;
	total = end - parser->at;
	window_fill(frame, parser, end);
	for (u32 i = 0; i < TCP_MAX_OPTIONS; i++)
		if (tcp_option_step(frame, parser, total) == STEP_DONE)
			break;
	mark_high_kinds(&parser->seen);
	return 0;
}

/* Leaves the cursor on the payload. Returns false if the fixed header is not all there. */
INLINE bool parse_tcp(frame_t *frame, struct parser *parser)
{
	const u8 *header = packet_at(frame, parser, parser->at, TCP_SIZE);
	struct observation *seen = &parser->seen;
	u32 start = parser->at + TCP_SIZE;
	u16 offset_and_flags;
	const u8 *options;
	u32 end;

	if (UNLIKELY(!header))
		return false;
	offset_and_flags = load_be16(header + TCP_FLAGS_OFFSET);
	store32(&seen->key.source_port, load32(header));
	seen->marks |= offset_and_flags & MARK_TCP_BITS;
	end = MIN(parser->at + (offset_and_flags >> 12) * 4, parser->end);
	parser->at = start;
	if (end <= start)
		return true;

	options = frame_at(frame, start, 4, parser->window);
	if (LIKELY(options && end - start == TCP_USUAL_OPTIONS_SIZE &&
		   load_be32(options) == TCP_USUAL_OPTIONS))
		seen->kinds[0] = BIT(TCP_KIND_NOP) | BIT(TCP_KIND_TIMESTAMPS);
	else
		tcp_walk_options(frame, parser, end);
	parser->at = end;
	return true;
}
