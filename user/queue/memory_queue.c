#include "queue/memory_queue.h"

#include <stdlib.h>

#include "util/memory.h"

size_t memory_queue_push(struct memory_queue *queue, struct batch_slice slice, size_t limit,
			 u64 mark)
{
	struct queued_batch *entry;
	size_t end = slice.start;

	while (end < slice.end && queue->weight < limit)
		queue->weight += record_weight(&slice.batch->records[end++]);
	if (end == slice.start)
		return end;

	entry = allocate(1, sizeof(*entry));
	*entry = (struct queued_batch){ .slice = { slice.batch, slice.start, end }, mark };
	batch_hold(slice.batch);
	*(queue->head ? &queue->tail->next : &queue->head) = entry;
	queue->tail = entry;
	queue->records += end - slice.start;
	return end;
}

void memory_queue_peek(const struct memory_queue *queue, struct send_window *window)
{
	for (const struct queued_batch *entry = queue->head; entry && window->count < window->room;
	     entry = entry->next)
		send_window_add(window, entry->slice);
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

void memory_queue_prepend(struct memory_queue *queue, struct memory_queue *older)
{
	if (!older->head)
		return;
	older->tail->next = queue->head;
	if (!queue->head)
		queue->tail = older->tail;
	queue->head = older->head;
	queue->records += older->records;
	queue->weight += older->weight;
	*older = (struct memory_queue){ 0 };
}
