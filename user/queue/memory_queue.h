/* Records in memory, oldest first. The caller does the locking. */
#pragma once

#include "queue/send_window.h"

struct queued_batch {
	struct queued_batch *next;
	struct batch_slice slice; /* the records that still wait */
	u64 mark; /* the caller's: a time, or a place in a stream */
};

struct memory_queue {
	struct queued_batch *head, *tail;
	size_t records;
	size_t weight;
};

/* Takes a slice's records while the weight is below `limit`. Returns where it stopped. */
size_t memory_queue_push(struct memory_queue *queue, struct batch_slice slice, size_t limit,
			 u64 mark);

/* Adds the oldest records to a window, as far as it has room. */
void memory_queue_peek(const struct memory_queue *queue, struct send_window *window);

/* Removes the oldest records. */
void memory_queue_consume(struct memory_queue *queue, size_t count);

/* Puts all records of `older` in front, and leaves that empty. */
void memory_queue_prepend(struct memory_queue *queue, struct memory_queue *older);
