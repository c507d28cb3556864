#include "source/capture/input.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "util/memory.h"

#define BUFFER_SIZE (128UL << 10) /* stays in the CPU's cache */
#define GZIP_MAGIC 0x1f8b
#define GZIP_WINDOW_BITS (16 + MAX_WBITS)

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

static size_t read_gzip(struct input *input, u8 *to, size_t room)
{
	z_stream *gzip = input->gzip;
	bool starved = false;

	gzip->next_out = to;
	gzip->avail_out = room;
	while (gzip->avail_out == room && !input->failure) {
		int result;

		if (starved) {
			gzip->next_in = input->compressed;
			gzip->avail_in = read_file(input, input->compressed, BUFFER_SIZE);
			if (!gzip->avail_in)
				break;
		}
		input->inside_member |= gzip->avail_in > 0;
		result = inflate(gzip, Z_NO_FLUSH);
		if (result == Z_STREAM_END) {
			input->inside_member = false;
			inflateReset(gzip); /* another member may follow */
		} else if (result != Z_OK && result != Z_BUF_ERROR) {
			input->failure =
				FAIL(&input->error, EBADMSG, "the gzip data is damaged: %s",
				     gzip->msg ?: zError(result));
		}
		starved = !gzip->avail_in;
	}
	return room - gzip->avail_out;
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
		size_t got = input->gzip ? read_gzip(input, to, room) : read_file(input, to, room);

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
	magic = input_peek(input, 2);
	if (!magic || load_be16(magic) != GZIP_MAGIC)
		return;

	input->gzip = allocate(1, sizeof(*input->gzip));
	input->gzip->next_in = input->compressed = input->buffer;
	input->gzip->avail_in = input->end;
	input->buffer = allocate(BUFFER_SIZE, 1);
	input->end = 0;
	if (inflateInit2(input->gzip, GZIP_WINDOW_BITS) != Z_OK)
		input->failure = FAIL(&input->error, ENOMEM, "cannot set up gzip");
}

void input_close(struct input *input)
{
	if (input->gzip)
		inflateEnd(input->gzip);
	free(input->gzip);
	free(input->compressed);
	free(input->buffer);
	*input = (struct input){ .fd = -1 };
}
