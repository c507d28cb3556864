/*
 * A target's records of one type, in order: those that are written and not yet confirmed, those in
 * the spool, and those in memory. The metering thread adds them, and the target's thread takes them.
 * A third moves them to the spool, because the target's thread may be stuck and the metering thread
 * must not wait for a disk.
 */
#pragma once

#include "queue/accounts.h"
#include "queue/memory_queue.h"
#include "queue/spool/spool.h"

#define STALL_SECONDS 3

struct export_queue_status {
	u64 sent;
	u64 queued; /* with the unconfirmed ones */
	u64 spooled;
	size_t weight; /* of those in memory that are not yet written */
	struct loss dropped;
	u64 damaged; /* records that the spool did not give back */
	u64 lost_earlier; /* by a process before this one, which could not tell the collector */
	struct loss lost; /* those three together */
	bool has_untold; /* the collector does not know of all that */
	bool has_spool;
	bool spool_takes; /* it has one, and nothing is wrong with it */
	bool spool_gives; /* there are spooled records, and they can be sent */
	bool stalled; /* it has a spool, and the target's thread is stuck */
};

struct export_queue_owner {
	const char *name, *key;
	struct accounts *accounts;
	const struct stream_marks *marks;
};

/* Weights. Beyond `size`, records go to the spool, or else are dropped. */
struct queue_bounds {
	size_t size;
	size_t burst; /* how many more may wait for the disk */
	bool flush; /* many flows end at once, so they may exceed the size by some bursts */
};

struct export_queue;

struct export_queue *export_queue_new(const struct export_queue_owner *owner,
				      enum record_type type);
void export_queue_free(struct export_queue *queue);

/*
 * Takes effect at the next export_queue_open(), or when the target's thread is stuck. An earlier
 * spool keeps its records. NULL: none.
 */
void export_queue_set_spool(struct export_queue *queue, struct spool *spool, const char *key);

/* Takes a batch's records within the bounds. The rest count as dropped. */
void export_queue_push(struct export_queue *queue, struct batch *batch, struct queue_bounds bounds);

/* The metering thread keeps this sum, of the records that it has yet to push. */
struct loss *export_queue_gathered(struct export_queue *queue);

void export_queue_add_lost_earlier(struct export_queue *queue, const struct loss *loss);

/* The collector has been told of so much of `lost`, unless that is taken back. */
void export_queue_set_told(struct export_queue *queue, const struct loss *told, u64 mark);

struct export_queue_status export_queue_status(struct export_queue *queue);

/* Why the spool takes no records. Empty if it does. */
struct error export_queue_spool_problem(struct export_queue *queue);

/* Comes before a peek. False while a target that is ending still has the spooled records. */
bool export_queue_open(struct export_queue *queue);

/* Fills an empty window with the oldest records, if there are any. The caller releases it. */
bool export_queue_peek(struct export_queue *queue, struct send_window *window);

/*
 * Removes the first records of the last peek, wherever they are by now. Refused ones count too.
 * The others are sent once `mark` is confirmed.
 */
void export_queue_consume(struct export_queue *queue, const struct send_window *window,
			  size_t count, u64 mark);

/* The mark that would bring the written records that it holds within their bound. Zero if they are. */
u64 export_queue_excess(struct export_queue *queue);

/* The connection has ended, so the records that it has not released wait again. */
void export_queue_take_back(struct export_queue *queue);

/* Records are spooled while the target is down, or has been busy with one step for too long. */
void export_queue_set_down(struct export_queue *queue, bool down);
void export_queue_set_busy(struct export_queue *queue, bool busy);

/* Spools what it can, and drops the rest. Any thread may do that, and more than once. */
void export_queue_close(struct export_queue *queue);

/* The same for a thread that must not wait for a disk. Returns true once it is done. */
bool export_queue_close_soon(struct export_queue *queue);
