#include "command/progress.h"

#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "util/clock.h"
#include "util/text.h"

#define INTERVAL_NS (250 * NS_PER_MS)
#define LINE_COLUMNS 70

void progress_start(struct progress *progress, const char *name, int fd, bool wanted)
{
	struct stat status;

	*progress = (struct progress){
		.name = name,
		.unit = "packets",
		.file_size =
			fstat(fd, &status) == 0 && S_ISREG(status.st_mode) ? status.st_size : 0,
		.next_ns = monotonic_ns() + INTERVAL_NS,
		.enabled = wanted && isatty(STDERR_FILENO),
	};
}

void progress_show(struct progress *progress, u64 octets_read, u64 count)
{
	AUTO_TEXT(line);

	if (!progress->enabled || monotonic_ns() < progress->next_ns)
		return;
	if (progress->file_size)
		text_printf(&line, "%llu%%, ", MIN(100 * octets_read / progress->file_size, 100));
	text_add_rounded(&line, count);
	text_printf(&line, " %s of ", progress->unit);
	text_add_printable(&line, progress->name);
	text_fit(&line, 0, LINE_COLUMNS);
	/* The cursor goes back to the start, so that a log line replaces this one. */
	fprintf(stderr, "%s\r", line.data);
	progress->next_ns = monotonic_ns() + INTERVAL_NS;
	progress->shown = true;
}

void progress_clear(struct progress *progress)
{
	if (progress->shown)
		fprintf(stderr, "%*s\r", LINE_COLUMNS, "");
	progress->shown = false;
}
