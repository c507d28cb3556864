/* The packet pointers of an XDP or TC context. */
#pragma once

#include <linux/bpf.h>

#include "base.h"

/* In assembly, because clang would treat the 32-bit field as a number and extend it. */
#define CONTEXT_POINTER(context, field)                                            \
	({                                                                         \
		const u8 *pointer;                                                 \
		__asm__("%0 = *(u32 *)(%1 + %2)"                                   \
			: "=r"(pointer)                                            \
			: "r"(context), "i"(offsetof(typeof(*(context)), field))); \
		pointer;                                                           \
	})
