/* A line on the terminal that shows how far a long read has got. */
#pragma once

#include "base.h"

struct progress {
	const char *name;
	const char *unit; /* packets, unless it is set otherwise */
	u64 file_size; /* zero for a pipe */
	u64 next_ns;
	bool enabled, shown;
};

/* Does nothing, whatever is `wanted`, unless standard error is a terminal. */
void progress_start(struct progress *progress, const char *name, int fd, bool wanted);
void progress_show(struct progress *progress, u64 octets_read, u64 count);
void progress_clear(struct progress *progress);
