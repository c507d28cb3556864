/* Finds and deletes the files that match a pattern. No link below its folder is followed. */
#pragma once

#include <sys/stat.h>

#include "util/time_pattern.h"

#define MAX_NAMES_SEARCHED 1000000
#define MAX_OLD_FILES 4096

struct old_file {
	char *name; /* below the pattern's folder */
	u64 written_ns, size, inode;
};

struct old_files {
	struct old_file *oldest; /* in that order */
	size_t count;
	u64 total_count, total_size; /* also of those beyond MAX_OLD_FILES */
	bool cut_short; /* by MAX_NAMES_SEARCHED */
};

struct file_search {
	const struct time_pattern *pattern;
	struct stat spared; /* the open file */
	/* What was written after `now_ns` dates from before the clock was set back. */
	u64 now_ns, set_back_ns;
};

/* Returns -errno if a folder could not be read. The files of the others are there all the same. */
int old_files_find(struct old_files *files, const struct file_search *search, struct error *error);
void old_files_free(struct old_files *files);

/* Also removes the folders that this leaves empty. -EAGAIN if the file has a writer, or has changed. */
int old_file_delete(const struct time_pattern *pattern, const struct old_file *file);
