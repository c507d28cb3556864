/* Reading within the IP packet, and noting options: what the header parsers share. */
#pragma once

#include "observation.h"

enum step { STEP_AGAIN, STEP_DONE };

/* Like frame_at, but never reads link padding. */
INLINE const u8 *packet_at(frame_t *frame, struct parser *parser, u32 offset, const u32 size)
{
	if (UNLIKELY(offset + size > parser->end))
		return NULL;
	return frame_at(frame, offset, size, parser->window);
}

/* Fills the window with the packet from the cursor on, as far as either goes. */
INLINE u32 window_fill(frame_t *frame, struct parser *parser, u32 end)
{
	parser->window_at = 0;
	parser->window_size =
		frame_copy(frame, parser->at, parser->window, MIN(end - parser->at, PARSER_WINDOW));
	return parser->window_size;
}

INLINE const u8 *window_cursor(const struct parser *parser)
{
	return parser->window + bounded(parser->window_at, PARSER_WINDOW);
}

INLINE void note_kind(struct observation *seen, u8 kind)
{
	seen->kinds[bounded(kind / 64, KIND_WORDS)] |= BIT(kind % 64);
}

INLINE void mark_high_kinds(struct observation *seen)
{
	if (seen->kinds[1] | seen->kinds[2] | seen->kinds[3])
		seen->marks |= MARK_RARE_OPTIONS;
}

STAGE int note_exid(struct observation *seen, u32 list, u32 exid)
{
	u64 which = bounded(list, EXID_LISTS);
	u32 count;

	if (!seen)
		return 0;
	count = seen->exid_count[which];
#pragma GCC unroll 32
	for (u32 i = 0; i < FLOW_MAX_EXIDS; i++) {
		if (i == count)
			break;
		if (seen->exids[which][i] == exid)
			return 0;
	}
	if (count >= FLOW_MAX_EXIDS) {
		seen->exids_dropped++;
		return 0;
	}
	seen->exids[which][bounded(count, FLOW_MAX_EXIDS)] = exid;
	seen->exid_count[which] = count + 1;
	return 0;
}
