/* Reading within the IP packet, and noting options: what the header parsers share. */
#pragma once

#include "parser/repeat.h"

/* Like frame_at, but never reads link padding. */
INLINE const u8 *packet_at(frame_t *frame, struct parser *parser, u32 offset, const u32 size)
{
	if (UNLIKELY(offset + size > parser->end))
		return NULL;
	return frame_at(frame, offset, size, parser->window);
}

/* Copies the frame from `start` to `end` into the window, or as much as fits and is captured. */
INLINE u32 window_fill(frame_t *frame, struct parser *parser, u32 start, u32 end)
{
	parser->window_start = start;
	parser->window_size = frame_copy(frame, start, parser->window, end - start);
	return parser->window_size;
}

INLINE const u8 *window_at(const struct parser *parser, u32 at)
{
	return parser->window + bounded(at, PARSER_WINDOW);
}

/* The same for a walk. Masking its own offset also hides from the verifier how the walk got there. */
INLINE const u8 *window_step(const struct parser *parser, u64 *at)
{
	*at = bounded(*at, PARSER_WINDOW);
	return parser->window + *at;
}

INLINE void note_kind(struct observation *seen, u8 kind)
{
	seen->kinds[bounded(kind / 64, KIND_WORDS)] |= BIT(kind % 64);
}
