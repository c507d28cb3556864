/* The octets of a file or pipe, decompressed if need be. It waits only for what is asked for. */
#pragma once

#include "util/decompressor.h"

struct input {
	int fd;
	u8 *buffer;
	size_t capacity, start, end;
	u64 offset; /* of `start`, in the uncompressed stream */
	u64 octets_read; /* from the file */
	struct decompressor *decompressor;
	u8 *compressed;
	struct octet_range unread; /* of `compressed` */
	bool inside_member; /* the end of the file would cut the compressed stream off */
	int failure; /* -errno */
	struct error error;
};

void input_open(struct input *input, int fd);
void input_close(struct input *input);

const u8 *input_refill(struct input *input, size_t size);

/* The next `size` octets, good until the next call. NULL if the input ends or fails first. */
INLINE const u8 *input_peek(struct input *input, size_t size)
{
	if (LIKELY(input->end - input->start >= size))
		return input->buffer + input->start;
	return input_refill(input, size);
}

/* The octets that can be had without waiting. After a peek has failed, all that are left. */
INLINE size_t input_left(const struct input *input)
{
	return input->end - input->start;
}

INLINE void input_skip(struct input *input, size_t size)
{
	input->start += size;
	input->offset += size;
}
