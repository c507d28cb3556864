/* Files and standard output. A file only ever grows by whole messages or lines. */
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "ipfix/resume.h"
#include "transport/pipe.h"
#include "transport/retention.h"
#include "transport/sink.h"
#include "util/clock.h"
#include "util/log.h"
#include "util/path.h"
#include "util/time_pattern.h"

#define FILE_MODE 0640 /* flow records say who talked to whom */
#define FOLDER_MODE 0750

bool sink_rotates(const struct target_address *address)
{
	return strchr(address->path, '%');
}

static bool is_standard_output(const struct sink *sink)
{
	return strcmp(sink->address.path, "-") == 0;
}

/* Before the room is needed, so that it also helps on a full disk. */
static void make_room(struct sink *sink, u64 file_size)
{
	if (!sink->live || !deletes_old_files(&sink->settings))
		return;
	if (!sink->file.retention)
		sink->file.retention = retention_new(sink->address.path);
	retention_apply(sink->file.retention, sink->settings.keep,
			&(struct retention_moment){ sink->file.path, file_size,
						    clock_ns(CLOCK_REALTIME),
						    clock_ns(CLOCK_BOOTTIME) });
}

static bool starts_like_ipfix(const char *path)
{
	static const u8 version[] = { 0, IPFIX_VERSION };
	AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
	u8 start[sizeof(version)];
	ssize_t size = fd < 0 ? 0 : read(fd, start, sizeof(start));

	/* Two zeros are what a power failure leaves. */
	return size < 2 || memcmp(start, version, sizeof(version)) == 0 || !load16(start);
}

static int preflight_folder(const struct sink *sink, const char *path, struct error *error)
{
	char folder[PATH_MAX];

	path_folder(path, folder);
	/* The folders of a rotating path are made as they are needed. */
	if (sink_rotates(&sink->address))
		path_nearest_existing(folder, folder);
	if (access(folder, W_OK | X_OK))
		return FAIL(error, errno, "cannot write in %s: %m; make it, or choose another path",
			    folder);
	return 0;
}

static int file_preflight(const struct sink *sink, struct error *error)
{
	char path[PATH_MAX];
	const char *mark = strchr(sink->address.path, '?');
	struct stat status;

	if (mark && strchr(mark, '='))
		log_warning("'%s' starts with no option's key, so it is part of the file's name",
			    mark);
	/* Its files are dated by the capture, and it may share a config with the daemon. */
	if (!sink->live && deletes_old_files(&sink->settings))
		log_warning("%s: read deletes no files; keep is for run and collect",
			    sink->address.path);
	if (is_standard_output(sink))
		return sink->address.kind == TARGET_FILE && isatty(STDOUT_FILENO) ?
			       FAIL(error, EINVAL, "IPFIX is binary; redirect it, or use text:-") :
			       0;
	time_pattern_expand(sink->address.path, clock_ns(CLOCK_REALTIME), path);
	if (stat(path, &status))
		return preflight_folder(sink, path, error);
	if (S_ISDIR(status.st_mode))
		return FAIL(error, EISDIR, "%s is a folder; name a file in it", path);
	if (access(path, W_OK))
		return FAIL(error, errno, "cannot write %s: %m; choose another path", path);
	if (sink->live && sink->address.kind == TARGET_FILE && S_ISREG(status.st_mode) &&
	    !starts_like_ipfix(path))
		return FAIL(error, EEXIST, "%s is no IPFIX file; move it, or choose another path",
			    path);
	return 0;
}

/* A line that a crash cut off must not swallow the next one. */
static int resume_lines(struct sink *sink, FILE *file, struct error *error)
{
	if (fseeko(file, -1, SEEK_END) || fgetc(file) == '\n')
		return SINK_OK;
	return sink->operations->write(sink, "\n", 1, error);
}

static int resume_ipfix(struct sink *sink, FILE *file, struct error *error)
{
	const char *path = sink->file.path;
	struct resume_point point;
	AUTO_TEXT(aside);

	if (ipfix_find_resume_point(file, sink->settings.observation_domain, &point,
				    &sink->numbering.ids)) {
		if (point.offset < sink->file.size) {
			log_warning("%s ended inside a message; removed those %llu octets", path,
				    sink->file.size - point.offset);
			if (ftruncate(sink->fd, (off_t)point.offset))
				return FAIL(error, errno, "cannot repair %s: %m", path);
		}
		sink->file.size = point.offset;
		sink->numbering.sequence = point.sequence;
		return SINK_OK;
	}
	/* No reader would get past the damage to new messages. */
	text_printf(&aside, "%s.damaged-%llu", path, clock_ns(CLOCK_REALTIME) / NS_PER_MS);
	if (rename(path, aside.data))
		return FAIL(error, errno, "%s is damaged and cannot be moved aside: %m", path);
	log_warning("%s is damaged; kept it as %s and started anew", path, aside.data);
	return SINK_ROTATE;
}

static int resume(struct sink *sink, struct error *error)
{
	FILE *file = fopen(sink->file.path, "re");
	int result;

	if (!file)
		return FAIL(error, errno, "cannot read %s to continue it: %m", sink->file.path);
	result = sink->address.kind == TARGET_FILE ? resume_ipfix(sink, file, error) :
						     resume_lines(sink, file, error);
	fclose(file);
	return result;
}

static int prepare_regular_file(struct sink *sink, const struct stat *status, struct error *error)
{
	bool replace = !sink->live && !sink_rotates(&sink->address);
	bool as_we_left_it = sink->file.inode == status->st_ino &&
			     sink->file.size == (u64)status->st_size &&
			     sink->file.domain == sink->settings.observation_domain;
	int result = SINK_OK;

	if (flock(sink->fd, LOCK_EX | LOCK_NB) && errno == EWOULDBLOCK)
		return FAIL(error, EBUSY, "another writer holds %s; give each its own path",
			    sink->file.path);
	if (replace && ftruncate(sink->fd, 0))
		return FAIL(error, errno, "cannot replace %s: %m", sink->file.path);
	sink->file.size = replace ? 0 : status->st_size;
	sink->file.inode = 0;
	if (!sink->file.size || !as_we_left_it)
		ipfix_numbering_clear(&sink->numbering);
	if (sink->file.size && !as_we_left_it)
		result = resume(sink, error);
	if (result == SINK_OK) {
		sink->file.inode = status->st_ino;
		sink->file.domain = sink->settings.observation_domain;
	}
	return result;
}

static int file_open(struct sink *sink, struct error *error)
{
	struct stat status;

	sink->message_size = sink->settings.message_size ?: DEFAULT_STREAM_MESSAGE_SIZE;
	sink->file.named_second = sink->time_ns / NS_PER_SECOND;
	sink->file.regular = false;
	if (is_standard_output(sink)) {
		copy_string(sink->file.path, PATH_MAX, "standard output");
		sink->fd = pipe_open_standard_output(sink);
	} else {
		time_pattern_expand(sink->address.path, sink->time_ns, sink->file.path);
		make_room(sink, 0);
		if (sink_rotates(&sink->address))
			path_make_folders(sink->file.path, FOLDER_MODE);
		sink->fd = pipe_open(sink, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC | O_NOCTTY,
				     FILE_MODE);
	}
	if (sink->fd < 0 || fstat(sink->fd, &status))
		return FAIL(error, errno, "cannot open %s: %m", sink->file.path);
	if (is_standard_output(sink)) {
		/* With >> it can be truncated under us like any other. Lines do not mind that. */
		sink->file.regular = S_ISREG(status.st_mode) && sink->address.kind == TARGET_FILE &&
				     fcntl(sink->fd, F_GETFL) & O_APPEND && status.st_nlink;
		sink->file.size = status.st_size;
		return SINK_OK;
	}
	sink->file.regular = S_ISREG(status.st_mode);
	return sink->file.regular ? prepare_regular_file(sink, &status, error) : SINK_OK;
}

static int write_to_reader(struct sink *sink, const void *octets, size_t size, struct error *error)
{
	int result = pipe_write(sink, octets, size);

	if (result)
		return FAIL(error, -result, "cannot write %s: %s", sink->file.path,
			    result == -ECANCELED ? "its reader takes nothing" : strerror(-result));
	return SINK_OK;
}

/* Deleted, or emptied by logrotate's copytruncate: it needs its Templates again. */
static bool was_taken_away(const struct sink *sink)
{
	struct stat status;

	return sink->live && fstat(sink->fd, &status) == 0 &&
	       (!status.st_nlink || (u64)status.st_size < sink->file.size);
}

static int file_check(struct sink *sink, struct error *error)
{
	int result = sink->file.regular ? SINK_OK : write_to_reader(sink, NULL, 0, error);
	char path[PATH_MAX];

	if (result || sink->file.named_second == sink->time_ns / NS_PER_SECOND)
		return result;
	sink->file.named_second = sink->time_ns / NS_PER_SECOND;
	if (sink_rotates(&sink->address)) {
		time_pattern_expand(sink->address.path, sink->time_ns, path);
		if (strcmp(path, sink->file.path) != 0)
			return SINK_ROTATE;
	}
	make_room(sink, sink->file.size);
	return sink->file.regular && was_taken_away(sink) ? SINK_ROTATE : SINK_OK;
}

/* Where the octets went shows only afterwards: the file can be truncated at any moment. */
static int append(struct sink *sink, const char *octets, size_t size, struct error *error)
{
	size_t written = 0;
	int cause = 0;

	while (written < size && !cause) {
		ssize_t result = write(sink->fd, octets + written, size - written);

		written += MAX(result, 0);
		cause = result < 0 && errno != EINTR ? errno : 0;
	}
	if (written) {
		off_t end = lseek(sink->fd, 0, SEEK_CUR);
		bool truncated = (u64)end < sink->file.size + written;

		if (!cause && !truncated) {
			sink->file.size = end;
			return SINK_OK;
		}
		if (ftruncate(sink->fd, MAX(end - (off_t)written, 0)) || truncated)
			sink->file.inode = 0; /* the next open looks at what is there */
	}
	return cause ? FAIL(error, cause, "cannot write %s: %s", sink->file.path, strerror(cause)) :
		       SINK_ROTATE;
}

static int file_write(struct sink *sink, const void *octets, size_t size, struct error *error)
{
	if (!sink->file.regular)
		return write_to_reader(sink, octets, size, error);
	make_room(sink, sink->file.size + size);
	return was_taken_away(sink) ? SINK_ROTATE : append(sink, octets, size, error);
}

static void file_close(struct sink *sink)
{
	close_fd(&sink->fd);
}

static void file_free(struct sink *sink)
{
	retention_free(sink->file.retention);
	pipe_free(sink);
}

const struct sink_operations file_sink = {
	.preflight = file_preflight,
	.open = file_open,
	.check = file_check,
	.write = file_write,
	.close = file_close,
	.free = file_free,
};
