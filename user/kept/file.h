/* One file of kept flows: its memory, and its place in the descriptor store or in a folder. */
#pragma once

#include "kept/format.h"

struct kept_file {
	int fd;
	struct kept_header *header; /* NULL if it is not mapped */
	size_t size;
	char *path; /* NULL for one in the store */
};

/* Makes an empty file with these strides and capacities, and puts it in the store. */
int kept_file_create(struct kept_file *file, const struct kept_array arrays[KEPT_ARRAYS],
		     struct error *error);

/* Maps `file->fd`, and checks all that tells where things are. */
int kept_file_map(struct kept_file *file, struct error *error);

/* Gives a huge page to the part of the file that starts here, if the kernel has one. */
void kept_file_use_huge_page(const struct kept_file *file, u64 offset);

/* Frees the memory of the whole pages between these offsets, which then read as zeros. */
void kept_file_release(const struct kept_file *file, u64 start, u64 end);

/* Moves a file from the store into a folder, where kept_file_is_saved() knows it by its name. */
int kept_file_save(struct kept_file *file, const char *folder, struct error *error);
bool kept_file_is_saved(const char *name);

/* Without `keep`, it also leaves the store or its folder. */
void kept_file_close(struct kept_file *file, bool keep);
