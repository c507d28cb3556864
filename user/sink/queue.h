/* The records that wait in memory for one target. The caller does the locking. */
#pragma once

#include "ipfix/options.h"
#include "sink/batch.h"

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

/* Takes a batch's records while the weight is below `limit`. The rest count as dropped. */
void queue_push(struct queue *queue, struct batch *batch, size_t limit);

/* Removes records from the head batch. */
void queue_consume(struct queue *queue, size_t count);

void queue_drop_all(struct queue *queue);
