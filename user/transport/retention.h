/* The `keep` of a rotating file target: which of its files have to go, and when. */
#pragma once

#include "config/value.h"

struct retention;

/* Where a target stands. */
struct retention_moment {
	const char *path; /* of the file that is open, or about to be */
	u64 size; /* of that file, with what is about to be written */
	u64 wall_ns, boot_ns; /* the two clocks */
};

/* The pattern is one that time_pattern_parse() takes. */
struct retention *retention_new(const char *pattern);
void retention_free(struct retention *retention);

/* Deletes what is beyond `keep`. It costs next to nothing while nothing can be. */
void retention_apply(struct retention *retention, struct span_or_size keep,
		     const struct retention_moment *now);
