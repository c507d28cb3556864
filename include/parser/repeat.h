/* PARSER_REPEATABLE(stage) defines stage_until_done(frame, parser, max_calls). */
#pragma once

#include "frame.h"

enum step { STEP_AGAIN, STEP_DONE };

#ifdef __bpf__
#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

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
		if (UNLIKELY(stage(frame, parser) == STEP_AGAIN)) {                          \
			struct stage_call call = { frame, parser };                          \
                                                                                             \
			bpf_loop(max_calls - 1, stage##_again, &call, 0);                    \
		}                                                                            \
	}
#else
#define PARSER_REPEATABLE(stage)                                                             \
	static void stage##_until_done(frame_t *frame, struct parser *parser, u32 max_calls) \
	{                                                                                    \
		while (max_calls-- && stage(frame, parser) == STEP_AGAIN)                    \
			continue;                                                            \
	}
#endif
