#include "transport/pipe.h"

#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "transport/waiting.h"
#include "util/log.h"

#define READER_POLL_NS (50 * NS_PER_MS)
#define ENDLESS (~0ULL)

/* Outlasts a close. */
struct pipe_writer {
	enum { NEVER_BLOCKS, SOCKET, MAY_BLOCK } way;
	int usual_size; /* of a pipe that we have enlarged */
	struct text rest; /* of an interrupted write, which counts as written */
};

static struct pipe_writer *writer_of(struct sink *sink)
{
	if (!sink->file.pipe)
		sink->file.pipe = allocate(1, sizeof(*sink->file.pipe));
	return sink->file.pipe;
}

static void give_up_rest(struct sink *sink)
{
	struct text *rest = &writer_of(sink)->rest;

	if (rest->length)
		log_warning("%s: its reader did not take the last %zu octets, which count as sent",
			    sink->file.path, rest->length);
	text_free(rest);
	*rest = (struct text){ 0 };
}

int pipe_open(struct sink *sink, int flags, mode_t mode)
{
	writer_of(sink)->way = NEVER_BLOCKS;
	for (;;) {
		int fd = open(sink->file.path, flags | O_NONBLOCK, mode);
		struct stat status;

		if (fd >= 0 || errno != ENXIO || stat(sink->file.path, &status) ||
		    !S_ISFIFO(status.st_mode))
			return fd;
		give_up_rest(sink);
		if (sink_pause(sink, READER_POLL_NS)) {
			errno = ECANCELED;
			return -1;
		}
	}
}

/* Opened again, the master of a pseudoterminal would be that of another. */
static bool is_terminal(int fd)
{
	return isatty(fd) && ioctl(fd, TIOCGPTN, &(unsigned int){ 0 });
}

int pipe_open_standard_output(struct sink *sink)
{
	struct pipe_writer *writer = writer_of(sink);
	struct stat status;

	if (fstat(STDOUT_FILENO, &status))
		return -1;
	writer->way = S_ISSOCK(status.st_mode) ? SOCKET : NEVER_BLOCKS;
	if (sink->live && (S_ISFIFO(status.st_mode) || is_terminal(STDOUT_FILENO))) {
		int fd = open("/proc/self/fd/1", O_WRONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);

		if (fd >= 0)
			return fd;
		writer->way = MAY_BLOCK; /* it is another user's */
	}
	return fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0);
}

static ssize_t write_some(const struct sink *sink, const char *octets, size_t size)
{
	if (sink->file.pipe->way == SOCKET)
		return send(sink->fd, octets, size, MSG_DONTWAIT);
	if (sink->file.pipe->way == NEVER_BLOCKS)
		return write(sink->fd, octets, size);
	/* A pipe that has room has it for so much. */
	if (poll(&(struct pollfd){ .fd = sink->fd, .events = POLLOUT }, 1, 0) > 0)
		return write(sink->fd, octets, MIN(size, PIPE_BUF));
	errno = EAGAIN;
	return -1;
}

static int write_from(const struct sink *sink, const char *octets, size_t size, size_t *written)
{
	while (*written < size) {
		ssize_t result = write_some(sink, octets + *written, size - *written);

		if (result >= 0)
			*written += result;
		else if (errno != EAGAIN && errno != EINTR)
			return -errno;
		else if (sink_wait(sink, sink->fd, POLLOUT, ENDLESS) < 0)
			return -ECANCELED;
	}
	return 0;
}

static void enlarge(const struct sink *sink, size_t more)
{
	int size = fcntl(sink->fd, F_GETPIPE_SZ);

	if (size > 0 && fcntl(sink->fd, F_SETPIPE_SZ, size + (int)more) > 0)
		sink->file.pipe->usual_size = size;
}

static int finish_last_write(struct sink *sink)
{
	struct pipe_writer *writer = sink->file.pipe;
	struct text *rest = &writer->rest;
	size_t written = 0;
	int result = write_from(sink, rest->data, rest->length, &written);

	if (written) {
		rest->length -= written;
		memmove(rest->data, rest->data + written, rest->length);
	}
	if (result && result != -ECANCELED)
		give_up_rest(sink);
	return result;
}

/* Or each reload would make it larger. The wait is also ended by a reader that leaves. */
static int shrink(const struct sink *sink)
{
	struct pipe_writer *writer = sink->file.pipe;
	int result = 0;

	while (!result && writer->usual_size &&
	       fcntl(sink->fd, F_SETPIPE_SZ, writer->usual_size) < 0 && errno == EBUSY) {
		result = sink_wait(sink, sink->fd, 0, monotonic_ns() + READER_POLL_NS);
		result = result > 0 ? -EPIPE : result;
	}
	if (!result)
		writer->usual_size = 0;
	return result;
}

int pipe_write(struct sink *sink, const void *octets, size_t size)
{
	size_t written = 0;
	int result = finish_last_write(sink);

	if (result || !size)
		return result;
	result = shrink(sink) ?: write_from(sink, octets, size, &written);
	if (result != -ECANCELED || !written)
		return result;
	/* What has begun is to end whole. A pipe can be made to take it; for the others it waits here. */
	enlarge(sink, size - written);
	write_from(sink, octets, size, &written);
	text_add_octets(&sink->file.pipe->rest, (const char *)octets + written, size - written);
	return 0;
}

void pipe_free(struct sink *sink)
{
	give_up_rest(sink);
	free(sink->file.pipe);
}
