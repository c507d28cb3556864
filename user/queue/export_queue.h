/*
 * A target's waiting records of one type, in order: those in the spool, then those in memory.
 * The metering thread adds them, and the target's thread takes them. A third moves them to the
 * spool, because the target's thread may be stuck and the metering thread must not wait for a disk.
 */
#pragma once

#include "queue/memory_queue.h"
#include "queue/spool/spool.h"

#define STALL_SECONDS 3

struct export_queue_status {
	u64 queued, spooled;
	size_t weight; /* of the queue */
	struct loss dropped;
	u64 damaged; /* records that the spool did not give back */
	bool has_spool;
	bool stalled; /* it has a spool, and the target's thread is stuck */
};

struct export_queue;

struct export_queue *export_queue_new(const char *name, enum record_type type);
void export_queue_free(struct export_queue *queue);

/* Takes effect at the next export_queue_open(). An earlier spool keeps its records. NULL: none. */
void export_queue_set_spool(struct export_queue *queue, struct spool *spool, const char *key);

/* Takes a batch's records while the queue weighs less than `limit`. The rest count as dropped. */
void export_queue_push(struct export_queue *queue, struct batch *batch, size_t limit);

struct export_queue_status export_queue_status(struct export_queue *queue);

/* Why the spool takes no records. Empty if it does. */
struct error export_queue_spool_problem(struct export_queue *queue);

/* Comes before a peek. False while a target that is ending still has the spooled records. */
bool export_queue_open(struct export_queue *queue);

/* Fills an empty window with the oldest records, if there are any. The caller releases it. */
bool export_queue_peek(struct export_queue *queue, struct send_window *window);

/* Removes the first records of the last peek, wherever they are by now. Refused ones count too. */
void export_queue_consume(struct export_queue *queue, const struct send_window *window,
			  size_t count);

/* Records are spooled while the target is down, or has been busy with one step for too long. */
void export_queue_set_down(struct export_queue *queue, bool down);
void export_queue_set_busy(struct export_queue *queue, bool busy);

/* From here on, a stall closes the queue. */
void export_queue_finish(struct export_queue *queue);

/* Spools what it can, and drops the rest. Any thread may do that, and more than once. */
void export_queue_close(struct export_queue *queue);
