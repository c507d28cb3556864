/*
 * Frame access for the parser, the same for XDP and TC. The program defines frame_t,
 * frame_load() and frame_clamp() first.
 */
#pragma once

#include "context.h"
#include "shared.h"

/* The verifier refuses packet pointers that could reach past 64 KiB. */
#define DIRECT_ACCESS_MAX 0x7fff

#define PARSER_STAGE __attribute__((noinline))

struct stage_call {
	frame_t *frame;
	struct parser *parser;
};

/* Most packets need one call, and are spared the cost of bpf_loop. */
#define PARSER_REPEATABLE(stage)                                                             \
	static long stage##_again(u32 index UNUSED, struct stage_call *call)                 \
	{                                                                                    \
		return stage(call->frame, call->parser) ? 1 : 0;                             \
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
	u64 bounded = offset;

	PIN_REGISTER(bounded);
	if (LIKELY(bounded <= DIRECT_ACCESS_MAX)) {
		const u8 *start = CONTEXT_POINTER(frame, data) + bounded;

		PIN_REGISTER(start);
		__builtin_assume(start);
		if (LIKELY(start + size <= CONTEXT_POINTER(frame, data_end)))
			return start;
	}
	return frame_load(frame, offset, spare, size) ? NULL : spare;
}

INLINE u32 frame_copy(frame_t *frame, u32 offset, u8 *to, u32 size)
{
	u64 last = size - 1;

	PIN_REGISTER(last);
	if (last >= PARSER_WINDOW)
		return 0;
	PIN_REGISTER(last);
	return frame_load(frame, offset, to, last + 1) ? 0 : size;
}

INLINE const volatile struct parser_settings *frame_settings(frame_t *frame)
{
	/* clang passes garbage for an argument that a stage never uses, and the verifier objects. */
	__asm__ volatile("" : : "r"(frame));
	return &settings.parser;
}
