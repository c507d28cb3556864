/* The records that wait in memory for one target. The caller does the locking. */
#pragma once

#include "ipfix/options.h"
#include "queue/send_window.h"

struct queued_batch {
	struct queued_batch *next;
	struct batch_slice slice; /* the records that still wait */
};

struct memory_queue {
	struct queued_batch *head, *tail;
	size_t records;
	size_t weight;
	struct loss dropped;
};

/* Counts records as lost now, without their packets. */
void loss_add_records(struct loss *loss, u64 count);
void loss_merge(struct loss *loss, const struct loss *other);

/* Takes a batch's records while the weight is below `limit`. The rest count as dropped. */
void memory_queue_push(struct memory_queue *queue, struct batch *batch, size_t limit);

/* Adds the oldest records to a window, as far as it has room. */
void memory_queue_peek(const struct memory_queue *queue, struct send_window *window);

/* Counts a window's refused records as dropped. */
void memory_queue_count_refused(struct memory_queue *queue, const struct send_window *window);

/* Removes the oldest records. */
void memory_queue_consume(struct memory_queue *queue, size_t count);

void memory_queue_drop_all(struct memory_queue *queue);
