#include "util/path.h"

#include <errno.h>
#include <libgen.h>
#include <poll.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "util/memory.h"

void path_folder(const char *path, char folder[PATH_MAX])
{
	char copy[PATH_MAX];

	copy_string(copy, sizeof(copy), path);
	copy_string(folder, PATH_MAX, dirname(copy));
}

void path_nearest_existing(const char *path, char existing[PATH_MAX])
{
	memmove(existing, path, strlen(path) + 1);
	while (access(existing, F_OK) && errno == ENOENT && strcmp(existing, ".") != 0)
		path_folder(existing, existing);
}

void path_make_folders(const char *path, mode_t mode)
{
	char partial[PATH_MAX];

	copy_string(partial, sizeof(partial), path);
	for (char *slash = strchr(partial, '/'); slash; slash = strchr(slash + 1, '/')) {
		*slash = '\0';
		mkdir(partial, mode);
		*slash = '/';
	}
}

int write_all(int fd, const void *octets, size_t size)
{
	const char *rest = octets;

	while (size) {
		ssize_t written = write(fd, rest, size);

		if (written >= 0) {
			rest += written;
			size -= written;
		} else if (errno == EAGAIN) {
			poll(&(struct pollfd){ .fd = fd, .events = POLLOUT }, 1, -1);
		} else if (errno != EINTR) {
			return -errno;
		}
	}
	return 0;
}
