#include "util/log.h"

#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "util/clock.h"
#include "util/path.h"
#include "util/text.h"
#include "util/thread.h"

#define PREFIX "ipfixmeter: "
#define BACKLOG_SIZE (256U << 10)
#define LINE_WAIT_NS (250 * NS_PER_MS)
#define EXIT_WAIT_NS (2 * NS_PER_SECOND)

struct line {
	struct line *next;
	size_t size;
	char octets[];
};

static bool in_background;

static struct {
	pthread_mutex_t lock;
	pthread_cond_t added, written;
	struct line *first, *last;
	size_t size;
	u64 lines_added, lines_done; /* done is written or lost */
	u64 lines_lost;
	bool stalled; /* until it is empty again */
} backlog = { PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, PTHREAD_COND_INITIALIZER };

static bool has_room(void)
{
	return poll(&(struct pollfd){ .fd = STDERR_FILENO, .events = POLLOUT }, 1, 0) > 0;
}

static struct line *take_oldest(void)
{
	struct line *line = backlog.first;

	backlog.first = line->next;
	backlog.size -= line->size;
	return line;
}

static bool tell_of_loss(u64 count)
{
	char line[128];
	int size = snprintf(
		line, sizeof(line),
		PREFIX
		"warning: %llu lines of the log were lost; standard error did not take them\n",
		count);

	return write_all(STDERR_FILENO, line, size) == 0;
}

static void *write_backlog(void *argument UNUSED)
{
	u64 told = 0;

	pthread_mutex_lock(&backlog.lock);
	for (;;) {
		struct line *line;
		bool failed;
		u64 lost;

		while (!backlog.first) {
			backlog.stalled = false;
			pthread_cond_wait(&backlog.added, &backlog.lock);
		}
		line = take_oldest();
		lost = backlog.lines_lost;
		pthread_mutex_unlock(&backlog.lock);

		if (lost > told && tell_of_loss(lost - told))
			told = lost;
		failed = write_all(STDERR_FILENO, line->octets, line->size);
		free(line);

		pthread_mutex_lock(&backlog.lock);
		backlog.lines_lost += failed;
		backlog.lines_done++;
		pthread_cond_broadcast(&backlog.written);
	}
	return NULL;
}

/* With the lock held. Returns whether all lines up to now are done. */
static bool await_lines(u64 patience_ns)
{
	u64 deadline_ns = monotonic_ns() + patience_ns, wanted = backlog.lines_added;

	while (backlog.lines_done < wanted && monotonic_ns() < deadline_ns)
		thread_wait_until(&backlog.written, &backlog.lock, deadline_ns);
	return backlog.lines_done >= wanted;
}

/* The newest lines stay, because the last say why the process ends. */
static void add_to_backlog(const struct text *text)
{
	struct line *line = allocate(1, sizeof(*line) + text->length);
	bool flowing = has_room();

	line->size = text->length;
	memcpy(line->octets, text->data, line->size);
	pthread_mutex_lock(&backlog.lock);
	while (backlog.first && backlog.size + line->size > BACKLOG_SIZE) {
		free(take_oldest());
		backlog.lines_lost++;
		backlog.lines_done++;
	}
	*(backlog.first ? &backlog.last->next : &backlog.first) = line;
	backlog.last = line;
	backlog.size += line->size;
	backlog.lines_added++;
	pthread_cond_signal(&backlog.added);
	/* While the log flows, a line is out before what follows it can happen, such as a crash. */
	if (!backlog.stalled && !(flowing && await_lines(LINE_WAIT_NS)))
		backlog.stalled = backlog.lines_done < backlog.lines_added;
	pthread_mutex_unlock(&backlog.lock);
}

void log_line(const char *level, const char *format, ...)
{
	AUTO_TEXT(message);
	AUTO_TEXT(line);
	va_list arguments;

	va_start(arguments, format);
	text_vprintf(&message, format, arguments);
	va_end(arguments);
	text_printf(&line, PREFIX "%s", level);
	text_add_printable(&line, text_string(&message));
	text_add(&line, "\n");
	if (in_background)
		add_to_backlog(&line);
	else
		write_all(STDERR_FILENO, line.data, line.length);
}

static void flush_backlog(void)
{
	pthread_mutex_lock(&backlog.lock);
	await_lines(EXIT_WAIT_NS);
	pthread_mutex_unlock(&backlog.lock);
}

void log_in_background(void)
{
	pthread_t thread;

	if (in_background)
		return;
	thread_start(&thread, write_backlog, NULL);
	pthread_detach(thread);
	atexit(flush_backlog);
	in_background = true;
}

u64 log_lines_lost(void)
{
	u64 lost;

	pthread_mutex_lock(&backlog.lock);
	lost = backlog.lines_lost;
	pthread_mutex_unlock(&backlog.lock);
	return lost;
}

void log_and_die(const char *line)
{
	flush_backlog();
	if (!in_background || has_room())
		write_all(STDERR_FILENO, line, strlen(line));
	_exit(EXIT_FAILURE);
}
