/* The records that wait in memory for one target. The caller does the locking. */
#pragma once

#include "ipfix/options.h"
#include "queue/lot.h"

struct queued_batch {
	struct queued_batch *next;
	struct batch_slice slice; /* the records that still wait */
};

struct queue {
	struct queued_batch *head, *tail;
	size_t records;
	size_t weight;
	struct loss dropped;
};

/* Counts records as lost now, without their packets. */
void loss_add_records(struct loss *loss, u64 count);
void loss_merge(struct loss *loss, const struct loss *other);

/* Takes a batch's records while the weight is below `limit`. The rest count as dropped. */
void queue_push(struct queue *queue, struct batch *batch, size_t limit);

/* Adds the oldest records to a lot, as far as it has room. */
void queue_peek(const struct queue *queue, struct lot *lot);

/* Counts a lot's refused records as dropped. */
void queue_count_refused(struct queue *queue, const struct lot *lot);

/* Removes the oldest records. */
void queue_consume(struct queue *queue, size_t count);

void queue_drop_all(struct queue *queue);
