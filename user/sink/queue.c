#include "sink/queue.h"

#include <stdlib.h>

#include "util/clock.h"

static void count_loss(struct loss *loss, const struct batch *batch, size_t start, size_t end)
{
	if (start == end)
		return;
	loss->last_ns = clock_ns(CLOCK_REALTIME);
	if (!loss->flows)
		loss->first_ns = loss->last_ns;
	loss->flows += end - start;
	for (size_t i = start; i < end; i++) {
		loss->packets += batch->records[i].flow.counts.packets;
		loss->octets += batch->records[i].flow.counts.octets;
	}
}

void queue_push(struct queue *queue, struct batch *batch, size_t limit)
{
	struct queued_batch *entry;
	size_t end = 0;

	while (end < batch->count && queue->weight < limit)
		queue->weight += record_weight(&batch->records[end++]);
	count_loss(&queue->dropped, batch, end, batch->count);
	if (!end)
		return;

	entry = allocate(1, sizeof(*entry));
	*entry = (struct queued_batch){ .batch = batch, .end = end };
	atomic_fetch_add(&batch->references, 1);
	*(queue->head ? &queue->tail->next : &queue->head) = entry;
	queue->tail = entry;
	queue->records += end;
}

void queue_consume(struct queue *queue, size_t count)
{
	struct queued_batch *head = queue->head;

	queue->records -= count;
	while (count--)
		queue->weight -= record_weight(&head->batch->records[head->start++]);
	if (head->start == head->end) {
		queue->head = head->next;
		batch_release(head->batch);
		free(head);
	}
}

struct loss queue_loss_if_dropped(const struct queue *queue)
{
	struct loss loss = queue->dropped;

	for (const struct queued_batch *entry = queue->head; entry; entry = entry->next)
		count_loss(&loss, entry->batch, entry->start, entry->end);
	return loss;
}

void queue_drop_all(struct queue *queue)
{
	queue->dropped = queue_loss_if_dropped(queue);
	while (queue->head)
		queue_consume(queue, queue->head->end - queue->head->start);
}
