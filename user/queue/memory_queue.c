#include "queue/memory_queue.h"

#include <stdlib.h>

#include "util/clock.h"

void loss_add_records(struct loss *loss, u64 count)
{
	if (!count)
		return;
	loss->last_ns = clock_ns(CLOCK_REALTIME);
	if (!loss->flows)
		loss->first_ns = loss->last_ns;
	loss->flows += count;
}

void loss_merge(struct loss *loss, const struct loss *other)
{
	if (other->flows && (!loss->flows || other->first_ns < loss->first_ns))
		loss->first_ns = other->first_ns;
	loss->last_ns = MAX(loss->last_ns, other->last_ns);
	loss->flows += other->flows;
	loss->packets += other->packets;
	loss->octets += other->octets;
}

static void count_loss(struct loss *loss, const struct batch *batch, size_t start, size_t end)
{
	loss_add_records(loss, end - start);
	for (size_t i = start; i < end; i++) {
		loss->packets += batch->records[i].flow.counts.packets;
		loss->octets += batch->records[i].flow.counts.octets;
	}
}

void memory_queue_push(struct memory_queue *queue, struct batch *batch, size_t limit)
{
	struct queued_batch *entry;
	size_t end = 0;

	while (end < batch->count && queue->weight < limit)
		queue->weight += record_weight(&batch->records[end++]);
	count_loss(&queue->dropped, batch, end, batch->count);
	if (!end)
		return;

	entry = allocate(1, sizeof(*entry));
	*entry = (struct queued_batch){ .slice = { batch, 0, end } };
	batch_hold(batch);
	*(queue->head ? &queue->tail->next : &queue->head) = entry;
	queue->tail = entry;
	queue->records += end;
}

void memory_queue_peek(const struct memory_queue *queue, struct send_window *window)
{
	for (const struct queued_batch *entry = queue->head; entry && window->count < window->room;
	     entry = entry->next)
		send_window_add(window, entry->slice);
}

void memory_queue_count_refused(struct memory_queue *queue, const struct send_window *window)
{
	const struct batch_slice *slice = window->slices;

	for (size_t left = window->refused, part; left; left -= part, slice++) {
		part = MIN(left, slice->end - slice->start);
		count_loss(&queue->dropped, slice->batch, slice->start, slice->start + part);
	}
}

static void consume_from_head(struct memory_queue *queue, size_t count)
{
	struct queued_batch *head = queue->head;
	struct batch_slice *slice = &head->slice;

	queue->records -= count;
	while (count--)
		queue->weight -= record_weight(&slice->batch->records[slice->start++]);
	if (slice->start == slice->end) {
		queue->head = head->next;
		batch_release(slice->batch);
		free(head);
	}
}

void memory_queue_consume(struct memory_queue *queue, size_t count)
{
	for (size_t part; count; count -= part) {
		part = MIN(count, queue->head->slice.end - queue->head->slice.start);
		consume_from_head(queue, part);
	}
}

void memory_queue_drop_all(struct memory_queue *queue)
{
	while (queue->head) {
		struct batch_slice slice = queue->head->slice;

		count_loss(&queue->dropped, slice.batch, slice.start, slice.end);
		memory_queue_consume(queue, slice.end - slice.start);
	}
}
