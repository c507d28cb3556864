/* The thread that asks the kernel, so that no lookup holds up a poll. */
#pragma once

#include <stdatomic.h>

#include "annotate/lookup.h"
#include "util/error.h"

struct job {
	struct job *next_queued; /* the worker's */
	atomic_bool done; /* from then on the worker leaves the job alone */
	atomic_bool abandoned; /* nobody waits for it any more */
	size_t count;
	struct lookup lookups[LOOKUP_BATCH];
};

struct worker;

/* `groups` are FIELD_NAT, FIELD_ROUTE or both. */
int worker_start(struct worker **started, u32 groups, u64 boot_offset_ns, struct error *error);

/* Finishes the job that it is at, and no other. */
void worker_stop(struct worker *worker);

/* Jobs are done in order. */
void worker_submit(struct worker *worker, struct job *job);

/* Returns when the job is done, or at the deadline on the monotonic clock. */
void worker_wait(struct worker *worker, const struct job *job, u64 deadline_ns);

/* How often conntrack has dropped events. */
u64 worker_overruns(const struct worker *worker);
