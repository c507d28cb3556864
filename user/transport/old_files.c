#include "transport/old_files.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>

#include "util/text.h"

#define FOLDER_FLAGS (O_RDONLY | O_DIRECTORY | O_CLOEXEC)

static u64 written_ns_of(const struct stat *status)
{
	return MAX(status->st_mtim.tv_sec, 0) * NS_PER_SECOND + status->st_mtim.tv_nsec;
}

static int compare(u64 a, u64 b)
{
	return (a > b) - (a < b);
}

static int oldest_first(const void *first, const void *second, void *context)
{
	const struct old_file *a = first, *b = second;
	const struct file_search *search = context;

	return compare(a->written_ns > search->now_ns ? search->set_back_ns : a->written_ns, b->written_ns > search->now_ns ? search->set_back_ns : b->written_ns) ?:
		       compare(a->written_ns, b->written_ns) ?:
							       strverscmp(a->name, b->name);
}

static void keep_oldest(struct old_files *files, const struct file_search *search)
{
	qsort_r(files->oldest, files->count, sizeof(*files->oldest), oldest_first, (void *)search);
	while (files->count > MAX_OLD_FILES)
		free(files->oldest[--files->count].name);
}

static void add_file(struct old_files *files, const struct file_search *search, const char *name,
		     const struct stat *status)
{
	if (!S_ISREG(status->st_mode) ||
	    (status->st_ino == search->spared.st_ino && status->st_dev == search->spared.st_dev))
		return;
	if (files->count == 2 * MAX_OLD_FILES)
		keep_oldest(files, search);
	files->oldest[files->count++] = (struct old_file){ duplicate(name), written_ns_of(status),
							   status->st_size, status->st_ino };
	files->total_count++;
	files->total_size += status->st_size;
}

/* The folders that a search is in, from the pattern's own downwards. */
struct descent {
	struct level {
		DIR *folder;
		size_t name_length;
	} levels[PATH_MAX / 2 + 1];
	size_t depth;
};

static int descend(struct descent *descent, int fd, size_t name_length)
{
	DIR *folder = fd < 0 ? NULL : fdopendir(fd);

	if (folder) {
		descent->levels[descent->depth++] = (struct level){ folder, name_length };
		return 0;
	}
	close_fd(&fd);
	return errno == ENOENT || errno == ENOTDIR || errno == ELOOP ? 0 : -errno;
}

int old_files_find(struct old_files *files, const struct file_search *search, struct error *error)
{
	AUTO_FREE struct descent *descent = allocate(1, sizeof(*descent));
	const struct time_pattern *pattern = search->pattern;
	int result = descend(descent, open(pattern->folder, FOLDER_FLAGS), 0);
	size_t searched = 0;
	AUTO_TEXT(name);

	if (result)
		error_set(error, "cannot search %s: %m", pattern->folder);
	*files = (struct old_files){ reallocate(NULL, 2 * MAX_OLD_FILES, sizeof(struct old_file)) };
	while (descent->depth) {
		const struct level *level = &descent->levels[descent->depth - 1];
		const struct dirent *entry = readdir(level->folder);
		int folder = dirfd(level->folder);
		enum pattern_match match;
		struct stat status;

		files->cut_short |= entry && ++searched > MAX_NAMES_SEARCHED;
		if (!entry || files->cut_short) {
			closedir(descent->levels[--descent->depth].folder);
			continue;
		}
		name.length = level->name_length;
		text_printf(&name, "%s%s", name.length ? "/" : "", entry->d_name);
		match = time_pattern_match(pattern, name.data);
		if (match == MATCHES_FILE &&
		    fstatat(folder, entry->d_name, &status, AT_SYMLINK_NOFOLLOW) == 0)
			add_file(files, search, name.data, &status);
		else if (match == MATCHES_FOLDER &&
			 descend(descent, openat(folder, entry->d_name, FOLDER_FLAGS | O_NOFOLLOW),
				 name.length))
			result = FAIL(error, errno, "cannot search %s%s: %m", pattern->folder,
				      name.data);
	}
	keep_oldest(files, search);
	return result;
}

void old_files_free(struct old_files *files)
{
	while (files->count)
		free(files->oldest[--files->count].name);
	free(files->oldest);
}

/* Opens the folder that holds `name`, and points `last` to the name within that. */
static int open_folder_of(const struct time_pattern *pattern, const char *name, const char **last)
{
	int folder = open(pattern->folder, FOLDER_FLAGS);

	for (const char *slash; folder >= 0 && (slash = strchr(name, '/')); name = slash + 1) {
		AUTO_CLOSE int above = folder;
		char part[NAME_MAX + 1];

		copy_string(part, slash - name + 1, name);
		folder = openat(above, part, FOLDER_FLAGS | O_NOFOLLOW);
	}
	*last = name;
	return folder;
}

static void remove_empty_folders(const struct time_pattern *pattern, const char *file_name)
{
	AUTO_FREE char *name = duplicate(file_name);

	for (char *slash; (slash = strrchr(name, '/'));) {
		AUTO_CLOSE int folder = -1;
		const char *last;

		*slash = '\0';
		folder = open_folder_of(pattern, name, &last);
		if (folder < 0 || unlinkat(folder, last, AT_REMOVEDIR))
			return;
	}
}

int old_file_delete(const struct time_pattern *pattern, const struct old_file *file)
{
	const char *last;
	AUTO_CLOSE int folder = open_folder_of(pattern, file->name, &last);
	AUTO_CLOSE int fd =
		folder < 0 ? -1 :
			     openat(folder, last, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
	struct stat status;

	if (fd < 0)
		return -errno;
	/* Each target, of this process or another, locks the file that it writes. */
	if ((flock(fd, LOCK_SH | LOCK_NB) && errno == EWOULDBLOCK) || fstat(fd, &status) ||
	    status.st_ino != file->inode || written_ns_of(&status) != file->written_ns)
		return -EAGAIN;
	if (unlinkat(folder, last, 0))
		return -errno;
	remove_empty_folders(pattern, file->name);
	return 0;
}
