/* The records that wait for one target. The caller does the locking. */
#pragma once

#include "ipfix/options.h"
#include "sink/batch.h"

struct queued_batch {
	struct queued_batch *next;
	struct batch *batch;
	size_t start, end; /* the records that still wait */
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

/* What `dropped` would be if the queue were dropped too. */
struct loss queue_loss_if_dropped(const struct queue *queue);
void queue_drop_all(struct queue *queue);
