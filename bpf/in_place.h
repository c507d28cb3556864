/* Direct access to the linear part of an XDP or TC frame. The program defines frame_t first. */
#pragma once

#include "base.h"

/* The verifier refuses packet pointers that could reach past 64 KiB. */
#define DIRECT_ACCESS_SIZE 0x8000

/* In assembly, because clang would treat the 32-bit field as a number and extend it. */
#define CONTEXT_POINTER(context, field)                                            \
	({                                                                         \
		const u8 *pointer;                                                 \
		__asm__("%0 = *(u32 *)(%1 + %2)"                                   \
			: "=r"(pointer)                                            \
			: "r"(context), "i"(offsetof(typeof(*(context)), field))); \
		pointer;                                                           \
	})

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
