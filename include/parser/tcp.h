/* The TCP header and its options. */
#pragma once

#include "parser/cursor.h"
#include "parser/exids.h"

#define TCP_SIZE 20
#define TCP_FLAGS_OFFSET 12
#define TCP_MAX_OPTIONS 40
#define TCP_OPTIONS_PER_CALL 8

enum { TCP_KIND_EOL, TCP_KIND_NOP, TCP_KIND_SACK = 5, TCP_KIND_TIMESTAMPS = 8 };

/* NOP, NOP, Timestamps: the whole option list of most segments. */
#define TCP_USUAL_OPTIONS 0x0101080a
#define TCP_USUAL_OPTIONS_SIZE 12
#define TCP_USUAL_KINDS (BIT(TCP_KIND_NOP) | BIT(TCP_KIND_TIMESTAMPS))
#define TCP_BEFORE_SACK_LENGTH 0x01010500

STAGE int tcp_exid_known(frame_t *frame, u32 list, u32 exid)
{
	READ_ONLY struct parser_settings *known = frame_settings(frame);
	u64 which = bounded(list, EXID_LISTS);

	for (u32 i = 0; i < KNOWN_EXIDS_MAX && i < known->known_exid_count[which]; i++)
		if (known->known_exids[which][bounded(i, KNOWN_EXIDS_MAX)] == exid)
			return true;
	return false;
}

/* For a kind above 63. `size` is how much of the option is there to read. */
STAGE int tcp_note_high_kind(frame_t *frame, struct parser *parser, u32 at, u32 size)
{
	const u8 *option;
	u32 exid;

	if (!parser)
		return 0;
	option = window_at(parser, at);
	if (!(parser->seen.marks & MARK_RARE_OPTIONS))
		exids_begin(&parser->seen, true);
	parser->seen.marks |= MARK_RARE_OPTIONS;
	note_kind(&parser->seen, option[0]);
	if (option[0] != TCP_KIND_EXPERIMENT_1 && option[0] != TCP_KIND_EXPERIMENT_2)
		return 0;
	exid = load_be32(option + 2);
	if (size >= 6 && tcp_exid_known(frame, EXIDS_TCP32, exid))
		note_exid(&parser->seen, EXIDS_TCP32, exid);
	else if (size >= 4 && tcp_exid_known(frame, EXIDS_TCP16, exid >> 16))
		note_exid(&parser->seen, EXIDS_TCP16, exid >> 16);
	return 0;
}

/* Returns how far into the window it got. That holds less than all options if the capture cut them. */
STAGE u32 tcp_walk_some(frame_t *frame, struct parser *parser, u32 end, u32 start)
{
	u64 at = start, kinds = 0;

	if (!parser)
		return TCP_MAX_OPTIONS;
	for (u32 i = 0; i < TCP_OPTIONS_PER_CALL && at < READ_ANEW(parser->window_size); i++) {
		const u8 *option = window_step(parser, &at);
		u64 kind = option[0], length = option[1], captured, room;

		if (kind <= TCP_KIND_NOP) {
			kinds |= BIT(kind);
			at += kind == TCP_KIND_NOP ? 1 : TCP_MAX_OPTIONS;
			continue;
		}
		captured = parser->window_size - at;
		room = end - READ_ANEW(parser->window_start) - at;
		if (UNLIKELY(captured < 2 || length < 2 || length > room)) {
			if (captured >= 2 || room < 2)
				parser->seen.remark = COUNTER_BAD_TCP_OPTION;
			at = TCP_MAX_OPTIONS;
			break;
		}
		if (LIKELY(kind < 64))
			kinds |= BIT(kind);
		else
			tcp_note_high_kind(frame, parser, at, MIN(length, captured));
		at += length;
	}
	parser->seen.kinds[0] |= kinds;
	return at;
}

STAGE int tcp_walk_options(frame_t *frame, struct parser *parser, u32 start, u32 end)
{
	u32 at = 0;

	if (!parser)
		return 0;
	window_fill(frame, parser, start, end);
	for (u32 i = 0;
	     i < TCP_MAX_OPTIONS / TCP_OPTIONS_PER_CALL && at < READ_ANEW(parser->window_size); i++)
		at = tcp_walk_some(frame, parser, end, at);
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
	parser->at = MAX(start, end);
	if (end <= start)
		return true;

	options = frame_at(frame, start, 4, parser->window);
	if (LIKELY(options && end - start == TCP_USUAL_OPTIONS_SIZE &&
		   load_be32(options) == TCP_USUAL_OPTIONS))
		seen->kinds[0] = TCP_USUAL_KINDS;
	else
		tcp_walk_options(frame, parser, start, end);
	return true;
}
