#include "kept/file.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <unistd.h>

#include "kernel/handover/service.h"
#include "util/clock.h"
#include "util/text.h"

#define PREFIX "flows."
#define MAX_STRIDE 4096

#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25 /* from Linux 6.1, and so missing from older headers */
#endif

static u64 round_up(u64 number, u64 unit)
{
	return (number + unit - 1) / unit * unit;
}

static u64 inode_of(int fd)
{
	struct stat status = { 0 };

	fstat(fd, &status);
	return status.st_ino;
}

/* At a multiple of a huge page, and left out of core dumps, which would fill in every hole. */
static bool map(struct kept_file *file)
{
	size_t size = round_up(file->size, getpagesize()), room = size + HUGE_PAGE_SIZE;
	u8 *area = mmap(NULL, room, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	size_t skipped = -(uintptr_t)area % HUGE_PAGE_SIZE;
	u8 *start;

	if (area == MAP_FAILED)
		return false;
	start = mmap(area + skipped, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED, file->fd,
		     0);
	if (start == MAP_FAILED) {
		munmap(area, room);
		return false;
	}
	if (skipped)
		munmap(area, skipped);
	munmap(start + size, HUGE_PAGE_SIZE - skipped);
	madvise(start, size, MADV_DONTDUMP);
	file->header = (struct kept_header *)start;
	return true;
}

/* Going beyond the limit would raise a signal. */
static bool set_size(int fd, u64 size)
{
	struct rlimit limit;

	if (!getrlimit(RLIMIT_FSIZE, &limit) && size > limit.rlim_cur) {
		errno = EFBIG;
		return false;
	}
	return !ftruncate(fd, (off_t)size);
}

int kept_file_create(struct kept_file *file, const struct kept_array arrays[KEPT_ARRAYS],
		     struct error *error)
{
	struct kept_array placed[KEPT_ARRAYS];
	struct kept_header *header;

	*file = (struct kept_file){ memfd_create(KEPT_FILE_NAME, MFD_CLOEXEC),
				    .size = sizeof(*header) };
	for (int index = 0; index < KEPT_ARRAYS; index++) {
		placed[index] = arrays[index];
		placed[index].offset = round_up(file->size, HUGE_PAGE_SIZE);
		file->size =
			placed[index].offset + (u64)arrays[index].stride * arrays[index].capacity;
	}
	if (file->fd < 0 || !set_size(file->fd, file->size) || !map(file)) {
		close_fd(&file->fd);
		return FAIL(error, errno, "cannot make a file in memory: %m");
	}
	header = file->header;
	header->magic = KEPT_MAGIC;
	header->version = KEPT_VERSION;
	header->id = KEPT_FILE_ID | clock_ns(CLOCK_BOOTTIME);
	memcpy(header->arrays, placed, sizeof(placed));
	header->check = kept_header_checksum(header);
	for (int index = 0; index < KEPT_CELLS; index++)
		header->used[index] = guard(0);
	header->sample = guard(1);
	header->lookups = header->interfaces = header->drop_reasons = guard(0);
	service_keep(file->fd, PREFIX "%llu", inode_of(file->fd));
	return 0;
}

static bool arrays_fit(const struct kept_header *header, u64 size)
{
	u64 end = sizeof(*header);

	for (int index = 0; index < KEPT_ARRAYS; index++) {
		const struct kept_array *array = &header->arrays[index];
		size_t least =
			index == KEPT_CELLS ? sizeof(struct kept_cell) : sizeof(struct kept_flow);

		if (array->offset < end || array->offset > size || array->stride < least ||
		    array->stride > MAX_STRIDE || (array->offset | array->stride) % sizeof(u64))
			return false;
		end = array->offset + (u64)array->stride * array->capacity;
	}
	return end <= size;
}

int kept_file_map(struct kept_file *file, struct error *error)
{
	const struct kept_header *header;
	struct stat status;

	if (fstat(file->fd, &status) || (size_t)status.st_size < sizeof(*header))
		return FAIL(error, EBADMSG, "it is cut short");
	file->size = status.st_size;
	if (!map(file))
		return FAIL(error, errno, "it cannot be mapped: %m");
	header = file->header;
	if (header->magic == KEPT_MAGIC && header->version != KEPT_VERSION)
		return FAIL(error, EBADMSG, "it has version %u, which this release cannot read",
			    header->version);
	if (header->magic != KEPT_MAGIC || header->check != kept_header_checksum(header) ||
	    !is_guarded(header->sample) || !(u32)header->sample || !is_guarded(header->lookups))
		return FAIL(error, EBADMSG, "its header is damaged");
	return arrays_fit(header, file->size) ? 0 : FAIL(error, EBADMSG, "it is cut short");
}

/* Most hosts give shared memory no huge pages unasked, and this needs a small one to start from. */
void kept_file_use_huge_page(const struct kept_file *file, u64 offset)
{
	u8 *page = (u8 *)file->header + offset;

	if (offset + HUGE_PAGE_SIZE <= file->size && !madvise(page, 1, MADV_POPULATE_WRITE))
		madvise(page, HUGE_PAGE_SIZE, MADV_COLLAPSE);
}

void kept_file_release(const struct kept_file *file, u64 start, u64 end)
{
	start = round_up(start, getpagesize());
	end -= end % getpagesize();
	if (start < end)
		fallocate(file->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)start,
			  (off_t)(end - start));
}

static bool copy_but_holes(int to, const struct kept_file *from)
{
	off_t at = 0;

	while ((at = lseek(from->fd, at, SEEK_DATA)) >= 0) {
		off_t end = lseek(from->fd, at, SEEK_HOLE);

		if (end < 0 || lseek(to, at, SEEK_SET) < 0)
			return false;
		while (at < end)
			if (sendfile(to, from->fd, &at, end - at) <= 0)
				return false;
	}
	return errno == ENXIO;
}

int kept_file_save(struct kept_file *file, const char *folder, struct error *error)
{
	AUTO_CLOSE int copy = -1;
	AUTO_TEXT(draft);
	AUTO_TEXT(path);
	int result;

	text_printf(&draft, "%s/draft-of-flows", folder);
	text_printf(&path, "%s/" PREFIX "%llx", folder, file->header->id);
	copy = open(draft.data, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0600);
	if (copy >= 0 && set_size(copy, file->size) && copy_but_holes(copy, file) &&
	    !rename(draft.data, path.data)) {
		kept_file_close(file, false);
		return 0;
	}
	result = FAIL(error, errno, "cannot write %s: %m", path.data);
	unlink(draft.data);
	return result;
}

bool kept_file_is_saved(const char *name)
{
	return strncmp(name, PREFIX, strlen(PREFIX)) == 0;
}

void kept_file_close(struct kept_file *file, bool keep)
{
	if (!keep && file->path)
		unlink(file->path);
	else if (!keep && file->fd >= 0)
		service_forget(PREFIX "%llu", inode_of(file->fd));
	if (file->header)
		munmap(file->header, file->size);
	close_fd(&file->fd);
	free(file->path);
	*file = (struct kept_file){ -1 };
}
