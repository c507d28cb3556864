/* Direct access to the linear part of an XDP or TC frame. */
#pragma once

#include "context.h"
#include "frame.h"

/* The verifier refuses packet pointers that could reach past 64 KiB. */
#define DIRECT_ACCESS_SIZE 0x8000

INLINE u64 linear_size(frame_t *frame)
{
	return CONTEXT_POINTER(frame, data_end) - CONTEXT_POINTER(frame, data);
}

INLINE const u8 *frame_in_place(frame_t *frame, u32 offset, const u32 size)
{
	const u8 *start = CONTEXT_POINTER(frame, data);

	if (__builtin_constant_p(offset)) {
		start += offset;
	} else {
		start += bounded(offset, DIRECT_ACCESS_SIZE);
		/* Or the compiler could check one sum of these terms, and read through another. */
		__asm__("" : "+r"(start));
	}
	__builtin_assume(start);
	if (UNLIKELY(offset >= DIRECT_ACCESS_SIZE))
		return NULL;
	return LIKELY(start + size <= CONTEXT_POINTER(frame, data_end)) ? start : NULL;
}
