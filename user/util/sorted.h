/* Arrays that are sorted by a number, such as an ifindex. */
#pragma once

#include "base.h"

/* Where the item that starts with the u32 `number` is, or would go. */
INLINE size_t sorted_place(const void *items, size_t count, size_t item_size, u32 number)
{
	size_t low = 0, high = count;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (load32((const u8 *)items + middle * item_size) < number)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}
