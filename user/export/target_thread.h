/* The thread that empties a target's backlogs, and what it shares with the rest of the target. */
#pragma once

#include "export/target.h"
#include "writer/writer.h"

/* It lasts until the queue has been empty, and is logged at its start and its end. */
struct overflow {
	bool going_on;
	u64 dropped_before;
};

struct target {
	char *name, *key;
	bool live;
	struct backlog *backlogs[TRACKS];
	pthread_t thread;
	struct overflow overflows[TRACKS]; /* the metering thread's own */

	/* The thread's own. */
	struct writer writer;
	u64 next_attempt_ns;

	pthread_mutex_t lock; /* guards the rest */
	pthread_cond_t work, progress;
	struct export_settings settings;
	struct target_status status;
	bool reconfigured, finishing, ended;
	u64 progress_ns;
};

INLINE struct backlog_status both_tracks(const struct target *target)
{
	struct backlog_status sum = backlog_status(target->backlogs[TRACK_TRAFFIC]);
	struct backlog_status drops = backlog_status(target->backlogs[TRACK_DROPS]);

	sum.queued += drops.queued;
	sum.spooled += drops.spooled;
	sum.weight += drops.weight;
	sum.damaged += drops.damaged;
	return sum;
}

INLINE struct loss shed_drop_records(const struct target *target)
{
	return backlog_status(target->backlogs[TRACK_DROPS]).dropped;
}

/* Traffic first: drop records give way to what it spools. */
INLINE void close_backlogs(struct target *target)
{
	for (enum track track = 0; track < TRACKS; track++)
		backlog_close(target->backlogs[track]);
}

void *run_target(void *argument);
