/* Numbers of up to 8 octets, in network order. */
#pragma once

#include "base.h"

/* Writes the low `size` octets of a number, and returns their end. */
INLINE u8 *put_number(u8 *to, u64 number, size_t size)
{
	u64 ordered = BE64(number);

	__builtin_memcpy(to, (u8 *)&ordered + sizeof(ordered) - size, size);
	return to + size;
}

INLINE u64 get_number(const u8 *from, size_t size)
{
	u64 number = 0;

	for (size_t i = 0; i < size; i++)
		number = number << 8 | from[i];
	return number;
}
