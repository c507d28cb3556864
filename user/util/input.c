#include "util/input.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "util/memory.h"

#define BUFFER_SIZE (128UL << 10) /* stays in the CPU's cache */

static size_t read_file(struct input *input, u8 *to, size_t room)
{
	ssize_t size = read(input->fd, to, room);

	if (size < 0) {
		input->failure = FAIL(&input->error, errno, "cannot read: %m");
		return 0;
	}
	input->octets_read += size;
	return size;
}

static size_t read_compressed(struct input *input, u8 *to, size_t room)
{
	struct octet_range left = { to, room }, *unread = &input->unread;

	/* The decompressor may still hold output, so it is asked before the file is. */
	while (!input->failure) {
		int result;

		input->inside_member |= unread->size > 0;
		result = decompress(input->decompressor, unread, &left, &input->error);
		input->failure = MIN(result, 0);
		input->inside_member &= result == 0;
		if (left.size < room || result < 0)
			break;
		if (!unread->size)
			*unread = (struct octet_range){
				input->compressed, read_file(input, input->compressed, BUFFER_SIZE)
			};
		if (!unread->size)
			break;
	}
	return room - left.size;
}

const u8 *input_refill(struct input *input, size_t size)
{
	memmove(input->buffer, input->buffer + input->start, input->end - input->start);
	input->end -= input->start;
	input->start = 0;
	if (size > input->capacity) {
		input->capacity = size;
		input->buffer = reallocate(input->buffer, size, 1);
	}
	while (input->end < size && !input->failure) {
		u8 *to = input->buffer + input->end;
		size_t room = input->capacity - input->end;
		size_t got = input->decompressor ? read_compressed(input, to, room) :
						   read_file(input, to, room);

		if (!got)
			break;
		input->end += got;
	}
	return input->end < size ? NULL : input->buffer;
}

void input_open(struct input *input, int fd)
{
	const u8 *magic;

	*input = (struct input){ fd, allocate(BUFFER_SIZE, 1), .capacity = BUFFER_SIZE };
	magic = input_peek(input, DECOMPRESSOR_MAGIC_SIZE);
	input->decompressor = magic ? decompressor_for(magic) : NULL;
	if (!input->decompressor)
		return;

	input->compressed = input->buffer;
	input->unread = (struct octet_range){ input->compressed, input->end };
	input->buffer = allocate(BUFFER_SIZE, 1);
	input->end = 0;
}

void input_close(struct input *input)
{
	decompressor_free(input->decompressor);
	free(input->compressed);
	free(input->buffer);
	*input = (struct input){ .fd = -1 };
}
