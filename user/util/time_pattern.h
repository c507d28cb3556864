/* A path with strftime fields, and which names it can give. */
#pragma once

#include <limits.h>

#include "base.h"
#include "util/error.h"

#define MAX_PATTERN_FIELDS 64

struct time_pattern {
	char folder[PATH_MAX]; /* the part without fields; it ends in a slash */
	char names[PATH_MAX]; /* the rest, with fields such as %F spelt out */
};

enum pattern_match { MATCHES_NOTHING, MATCHES_FOLDER, MATCHES_FILE };

/* In local time. */
void time_pattern_expand(const char *pattern, u64 time_ns, char path[PATH_MAX]);

/* Fails if the path does not change with the time, or if its names could not be told from others. */
int time_pattern_parse(struct time_pattern *pattern, const char *path, struct error *error);

/* `name` is a path below the pattern's folder. */
enum pattern_match time_pattern_match(const struct time_pattern *pattern, const char *name);

/* Whether another path, which may have fields too, gives a name that matches. It tries samples. */
bool time_pattern_overlaps(const struct time_pattern *pattern, const char *path);
