/*
 * The records that wait on one track of a target, in order: those in the spool, then those in the queue.
 * The metering thread adds them, and the target's thread takes them. A third moves them to the
 * spool, because the target's thread may be stuck and the metering thread must not wait for a disk.
 */
#pragma once

#include "queue/queue.h"
#include "queue/spool/spool.h"

#define STALL_SECONDS 3

struct backlog_status {
	u64 queued, spooled;
	size_t weight; /* of the queue */
	struct loss dropped;
	u64 damaged; /* records that the spool did not give back */
	bool has_spool;
	bool stalled; /* it has a spool, and the target's thread is stuck */
};

struct backlog;

struct backlog *backlog_new(const char *name, enum track track);
void backlog_free(struct backlog *backlog);

/* Takes effect at the next backlog_open(). An earlier spool keeps its records. NULL: none. */
void backlog_set_spool(struct backlog *backlog, struct spool *spool, const char *key);

/* Takes a batch's records while the queue weighs less than `limit`. The rest count as dropped. */
void backlog_push(struct backlog *backlog, struct batch *batch, size_t limit);

struct backlog_status backlog_status(struct backlog *backlog);

/* Why the spool takes no records. Empty if it does. */
struct error backlog_spool_problem(struct backlog *backlog);

/* Comes before a peek. False while a target that is ending still has the spooled records. */
bool backlog_open(struct backlog *backlog);

/* Fills an empty lot with the oldest records, if there are any. The caller releases it. */
bool backlog_peek(struct backlog *backlog, struct lot *lot);

/* Removes the first records of the last peek, wherever they are by now. Refused ones count too. */
void backlog_consume(struct backlog *backlog, const struct lot *lot, size_t count);

/* Records are spooled while the target is down, or has been busy with one step for too long. */
void backlog_set_down(struct backlog *backlog, bool down);
void backlog_set_busy(struct backlog *backlog, bool busy);

/* From here on, a stall closes the backlog. */
void backlog_finish(struct backlog *backlog);

/* Spools what it can, and drops the rest. Any thread may do that, and more than once. */
void backlog_close(struct backlog *backlog);
