#pragma once

#include <limits.h>
#include <stddef.h>
#include <sys/types.h>

/* The folder that holds `path`: "." if it names none. */
void path_folder(const char *path, char folder[PATH_MAX]);

/* The path itself if it exists, or else the nearest folder above it that does. */
void path_nearest_existing(const char *path, char existing[PATH_MAX]);

/* Makes the folders that lead to `path`. What goes wrong shows when the path is opened. */
void path_make_folders(const char *path, mode_t mode);

/* Returns 0 or -errno. */
int write_all(int fd, const void *octets, size_t size);
