#include "transport/retention.h"

#include <stdlib.h>

#include "transport/old_files.h"
#include "util/clock.h"
#include "util/log.h"

#define SEARCH_INTERVAL_NS (60 * NS_PER_SECOND) /* for what others add or change */
#define REST_FACTOR 10 /* so that searching takes a tenth of the target's time at most */
#define QUICK_SEARCH_NS (5 * NS_PER_MS) /* which needs no rest */
#define CLOCK_STEP_NS (2 * NS_PER_SECOND) /* less is none */

struct retention {
	char *name;
	struct time_pattern pattern;

	/* The wall clock as it was last trusted, and when it has jumped ahead of that. */
	u64 trusted_wall_ns, trusted_boot_ns, jumped_boot_ns;
	u64 jump_ns;
	u64 set_back_ns; /* the wall clock at the start, or after its last step back */

	/* Of the last search. The times are on the boot clock. */
	struct span_or_size keep;
	char path[PATH_MAX];
	u64 due_ns, rested_ns;
	u64 due_size; /* of the open file */
	bool troubled;
};

struct retention *retention_new(const char *pattern)
{
	struct retention *retention = allocate(1, sizeof(*retention));

	retention->name = duplicate(pattern);
	time_pattern_parse(&retention->pattern, pattern, &(struct error){ 0 });
	return retention;
}

void retention_free(struct retention *retention)
{
	if (retention)
		free(retention->name);
	free(retention);
}

/* A jump ahead makes no file older. One span later, all from before it are too old anyway. */
static u64 time_for_ages(struct retention *retention, const struct retention_moment *now)
{
	u64 expected_ns = retention->trusted_wall_ns + (now->boot_ns - retention->trusted_boot_ns);

	if (!retention->trusted_wall_ns || now->wall_ns + CLOCK_STEP_NS < expected_ns) {
		retention->set_back_ns = now->wall_ns;
	} else if (now->wall_ns > expected_ns + CLOCK_STEP_NS) {
		if (now->wall_ns - expected_ns > retention->jump_ns + CLOCK_STEP_NS)
			retention->jumped_boot_ns = now->boot_ns;
		retention->jump_ns = now->wall_ns - expected_ns;
		if (now->boot_ns - retention->jumped_boot_ns < retention->keep.span_ns)
			return expected_ns;
	}
	retention->trusted_wall_ns = now->wall_ns;
	retention->trusted_boot_ns = now->boot_ns;
	retention->jump_ns = 0;
	return now->wall_ns;
}

/* How long the file may still stay, if nothing grows. */
static u64 time_left_ns(struct span_or_size keep, const struct old_file *file, u64 total_size,
			u64 now_ns)
{
	u64 expiry_ns = file->written_ns + keep.span_ns;

	if (keep.size)
		return total_size > keep.size ? 0 : SEARCH_INTERVAL_NS;
	return expiry_ns - MIN(expiry_ns, now_ns);
}

/* Returns -errno if a file could not be deleted. Newer ones then go in its place. */
static int delete_excess(struct retention *retention, struct old_files *files, u64 open_size,
			 u64 now_ns, u64 *wait_ns, struct error *error)
{
	u64 deleted = 0, size_before = files->total_size;
	int result = 0;

	*wait_ns = SEARCH_INTERVAL_NS;
	for (size_t i = 0; i < files->count; i++) {
		const struct old_file *file = &files->oldest[i];
		u64 left_ns =
			time_left_ns(retention->keep, file, files->total_size + open_size, now_ns);
		int cause;

		if (left_ns) {
			*wait_ns = MIN(*wait_ns, left_ns);
			continue;
		}
		cause = -old_file_delete(&retention->pattern, file);
		deleted += !cause;
		if (!cause || cause == ENOENT)
			files->total_size -= file->size;
		else if (cause != EAGAIN && !result)
			result = FAIL(error, cause, "cannot delete %s%s: %s",
				      retention->pattern.folder, file->name, strerror(cause));
	}
	if (deleted)
		log_info("%s: keep deleted the oldest files: %llu, with %llu octets",
			 retention->name, deleted, size_before - files->total_size);
	if (deleted && files->total_count > files->count)
		*wait_ns = 0;
	return result;
}

static void enforce(struct retention *retention, const struct retention_moment *now, u64 now_ns)
{
	struct file_search search = { &retention->pattern, .now_ns = now->wall_ns + CLOCK_STEP_NS,
				      .set_back_ns = retention->set_back_ns };
	CLEANUP(old_files_free) struct old_files files;
	u64 start_ns = monotonic_ns(), search_ns, wait_ns, open_size, size = retention->keep.size;
	struct error error;
	int result;

	stat(now->path, &search.spared);
	open_size = MAX(now->size, (u64)search.spared.st_size);
	result = old_files_find(&files, &search, &error);
	search_ns = monotonic_ns() - start_ns;
	if (files.cut_short)
		result = FAIL(&error, E2BIG, "only %d names are searched; move other files away",
			      MAX_NAMES_SEARCHED);
	result = delete_excess(retention, &files, open_size, now_ns, &wait_ns, &error) ?: result;
	if (result && !retention->troubled)
		log_warning("%s: keep may not hold: %s", retention->name, error.text);
	retention->troubled = result;

	retention->rested_ns =
		now->boot_ns + (search_ns > QUICK_SEARCH_NS ? REST_FACTOR * search_ns : 0);
	retention->due_ns = now->boot_ns + wait_ns;
	retention->due_size =
		files.total_size + open_size <= size ? size - files.total_size : ~0ULL;
}

void retention_apply(struct retention *retention, struct span_or_size keep,
		     const struct retention_moment *now)
{
	u64 now_ns;

	if (keep.span_ns != retention->keep.span_ns || keep.size != retention->keep.size ||
	    strcmp(now->path, retention->path) != 0) {
		retention->keep = keep;
		copy_string(retention->path, PATH_MAX, now->path);
		retention->due_ns = 0;
	}
	now_ns = time_for_ages(retention, now);
	if (keep.size && now->size > retention->due_size)
		retention->due_ns = 0;
	if (now->boot_ns >= MAX(retention->due_ns, retention->rested_ns))
		enforce(retention, now, now_ns);
}
