/*
 * Frame access for the parser, the same for all programs. Each defines frame_t, frame_in_place(),
 * frame_load() and frame_clamp() first.
 */
#pragma once

#include "shared.h"

struct stage_call {
	frame_t *frame;
	struct parser *parser;
};

/* Most packets need one call, and are spared the cost of bpf_loop. */
#define PARSER_REPEATABLE(stage)                                                             \
	static long stage##_again(u32 index UNUSED, struct stage_call *call)                 \
	{                                                                                    \
		return (long)bounded(stage(call->frame, call->parser), 2);                   \
	}                                                                                    \
	INLINE void stage##_until_done(frame_t *frame, struct parser *parser, u32 max_calls) \
	{                                                                                    \
		if (UNLIKELY(!stage(frame, parser))) {                                       \
			struct stage_call call = { frame, parser };                          \
                                                                                             \
			bpf_loop(max_calls - 1, stage##_again, &call, 0);                    \
		}                                                                            \
	}

INLINE const u8 *frame_at(frame_t *frame, u32 offset, const u32 size, u8 *spare)
{
	const u8 *start = frame_in_place(frame, offset, size);

	if (LIKELY(start))
		return start;
	return frame_load(frame, offset, spare, size) ? NULL : spare;
}

INLINE u32 frame_copy(frame_t *frame, u32 offset, u8 *to, u32 size)
{
	if (!size || size > PARSER_WINDOW)
		return 0;
	return frame_load(frame, offset, to, bounded(size - 1, PARSER_WINDOW) + 1) ? 0 : size;
}

INLINE const volatile struct parser_settings *frame_settings(frame_t *frame UNUSED)
{
	return &settings.parser;
}
