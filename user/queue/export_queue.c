#include "queue/export_queue.h"

#include <stdlib.h>

#include "util/clock.h"
#include "util/log.h"
#include "util/thread.h"

#define SYNC_NS (500 * NS_PER_MS)
/* A poll ends its flows faster than a disk takes them, however small the queue-size. */
#define SPOOLING_QUEUE_SIZE 262144
#define POSITIONS_PER_SPOOL BIT(32) /* more than any window has */
#define POSITIONS_PER_TYPE BIT(60)

struct export_queue {
	char *name;
	enum record_type type;

	/* The metering thread's own. */
	const struct spool *spool;
	bool has_spooler;
	pthread_t spooler;

	/* Held while records move, so that none is in both places or in neither. Taken first. */
	pthread_mutex_t moving;
	struct spool_slot *slot; /* NULL if it has no spool, or is closed */
	struct journal *journal; /* NULL unless open */
	size_t peeked; /* the oldest records, which the target is sending */

	pthread_mutex_t lock; /* guards the rest */
	pthread_cond_t changed;
	struct memory_queue memory;
	u64 spooled, damaged;
	u64 position; /* of the oldest record */
	u64 doubtful; /* so many of the oldest records may have arrived already */
	u64 in_bulk; /* records on their way to a target that takes many batches at once */
	struct error spool_problem;
	u64 busy_since_ns;
	struct spool_slot *next_slot;
	bool slot_changes;
	bool has_spool, down, finishing, closed;
	bool spooler_sleeps;
};

/* These six are called with the lock held. */
static bool is_stalled(const struct export_queue *queue)
{
	return queue->has_spool && queue->busy_since_ns &&
	       monotonic_ns() - queue->busy_since_ns > STALL_SECONDS * NS_PER_SECOND;
}

/* While older records are spooled, newer ones wait just as long, so they join them. */
static bool wants_spool(const struct export_queue *queue)
{
	return queue->has_spool &&
	       (queue->down || queue->spooled > queue->in_bulk || is_stalled(queue));
}

static bool is_spooling(const struct export_queue *queue)
{
	return wants_spool(queue) && !queue->spool_problem.text[0];
}

static bool is_idle(const struct export_queue *queue)
{
	return !queue->memory.records && !queue->spooled && !queue->finishing;
}

static void advance(struct export_queue *queue, u64 count)
{
	queue->position += count;
	queue->doubtful -= MIN(count, queue->doubtful);
}

static void rouse_spooler(struct export_queue *queue)
{
	if (queue->spooler_sleeps && !is_idle(queue))
		pthread_cond_signal(&queue->changed);
}

/* Called with `moving` held. Also takes `count` records off the queue. */
static void note_journal(struct export_queue *queue, size_t count)
{
	if (queue->journal)
		spool_settle(queue->slot);
	pthread_mutex_lock(&queue->lock);
	if (queue->journal) {
		queue->spooled = queue->journal->records;
		queue->damaged += queue->journal->damaged;
		advance(queue, queue->journal->damaged);
		queue->journal->damaged = 0;
	}
	if (count && !queue->closed)
		memory_queue_consume(&queue->memory, count);
	rouse_spooler(queue);
	pthread_mutex_unlock(&queue->lock);
}

static bool peek_queue(struct export_queue *queue, struct batch_slice *slice)
{
	bool any;

	pthread_mutex_lock(&queue->lock);
	any = queue->memory.head;
	if (any)
		*slice = queue->memory.head->slice;
	pthread_mutex_unlock(&queue->lock);
	return any;
}

/* A problem is logged once, and lasts until the spool has taken the whole queue. */
static void set_spool_problem(struct export_queue *queue, const struct error *problem)
{
	bool is_new;

	pthread_mutex_lock(&queue->lock);
	is_new = problem && !queue->spool_problem.text[0];
	queue->spool_problem = problem ? *problem : (struct error){ 0 };
	pthread_mutex_unlock(&queue->lock);
	if (is_new)
		log_warning("%s: %s; further records wait in the queue", queue->name,
			    problem->text);
}

/* Called with `moving` held. Returns false if no record moved. */
static bool spool_a_block(struct export_queue *queue)
{
	struct batch_slice slice;
	struct error error;
	struct block block;

	if (!queue->journal)
		return false;
	if (!peek_queue(queue, &slice)) {
		set_spool_problem(queue, NULL);
		return false;
	}
	block_encode(&block, &slice);
	if (spool_append(queue->slot, &block, &error)) {
		set_spool_problem(queue, &error);
		return false;
	}
	note_journal(queue, block.records);
	return true;
}

/* Called with `moving` held. */
static void give_way(struct export_queue *queue)
{
	u64 in_doubt, deleted;

	if (!queue->journal)
		return;
	pthread_mutex_lock(&queue->lock);
	in_doubt = queue->doubtful;
	pthread_mutex_unlock(&queue->lock);
	deleted = spool_give_way(queue->slot, MAX(queue->peeked, in_doubt));
	if (!deleted)
		return;
	pthread_mutex_lock(&queue->lock);
	queue->spooled = queue->journal->records;
	loss_add_records(&queue->memory.dropped, deleted);
	pthread_mutex_unlock(&queue->lock);
}

/* Returns true if records moved. */
static bool spool_and_sync(struct export_queue *queue, bool wanted, u64 *sync_due_ns)
{
	bool moved;

	pthread_mutex_lock(&queue->moving);
	give_way(queue);
	moved = wanted && spool_a_block(queue);
	if (monotonic_ns() >= *sync_due_ns) {
		if (queue->journal)
			journal_sync(queue->journal);
		*sync_due_ns = monotonic_ns() + SYNC_NS;
	}
	pthread_mutex_unlock(&queue->moving);
	return moved;
}

/* Called and left with the lock held. */
static void sleep_while_idle(struct export_queue *queue)
{
	queue->spooler_sleeps = true;
	while (is_idle(queue) && !queue->closed)
		pthread_cond_wait(&queue->changed, &queue->lock);
	queue->spooler_sleeps = false;
}

static void *run_spooler(void *argument)
{
	struct export_queue *queue = argument;
	u64 sync_due_ns = 0;

	pthread_mutex_lock(&queue->lock);
	while (!queue->closed && !(queue->finishing && is_stalled(queue))) {
		bool wanted = wants_spool(queue), idle = is_idle(queue), moved;

		if (!wanted)
			queue->spool_problem.text[0] = '\0';
		if (idle)
			sync_due_ns = 0;
		pthread_mutex_unlock(&queue->lock);
		moved = spool_and_sync(queue, wanted, &sync_due_ns);
		pthread_mutex_lock(&queue->lock);
		if (idle)
			sleep_while_idle(queue);
		else if (!moved && !queue->closed)
			thread_wait_until(&queue->changed, &queue->lock, sync_due_ns);
	}
	pthread_mutex_unlock(&queue->lock);
	export_queue_close(queue);
	return NULL;
}

struct export_queue *export_queue_new(const char *name, enum record_type type)
{
	struct export_queue *queue = allocate(1, sizeof(*queue));

	*queue = (struct export_queue){
		.name = duplicate(name),
		.type = type,
		.position = type * POSITIONS_PER_TYPE,
		.moving = PTHREAD_MUTEX_INITIALIZER,
		.lock = PTHREAD_MUTEX_INITIALIZER,
		.changed = PTHREAD_COND_INITIALIZER,
	};
	return queue;
}

void export_queue_set_spool(struct export_queue *queue, struct spool *spool, const char *key)
{
	if (spool == queue->spool)
		return;
	queue->spool = spool;
	pthread_mutex_lock(&queue->lock);
	if (queue->next_slot)
		spool_leave(queue->next_slot, false);
	queue->next_slot = spool ? spool_enter(spool, key, queue->type) : NULL;
	queue->slot_changes = true;
	pthread_mutex_unlock(&queue->lock);
	if (!queue->has_spooler)
		thread_start(&queue->spooler, run_spooler, queue);
	queue->has_spooler = true;
}

void export_queue_free(struct export_queue *queue)
{
	export_queue_close(queue);
	if (queue->has_spooler)
		pthread_join(queue->spooler, NULL);
	free(queue->name);
	free(queue);
}

void export_queue_push(struct export_queue *queue, struct batch *batch, size_t limit)
{
	pthread_mutex_lock(&queue->lock);
	if (is_spooling(queue)) {
		limit = MAX(limit, record_type_share(queue->type, SPOOLING_QUEUE_SIZE));
		pthread_cond_signal(&queue->changed);
	}
	memory_queue_push(&queue->memory, batch, queue->closed ? 0 : limit);
	rouse_spooler(queue);
	pthread_mutex_unlock(&queue->lock);
}

struct export_queue_status export_queue_status(struct export_queue *queue)
{
	struct export_queue_status status;

	pthread_mutex_lock(&queue->lock);
	status = (struct export_queue_status){
		.queued = queue->memory.records,
		.spooled = queue->spooled,
		.weight = queue->memory.weight,
		.dropped = queue->memory.dropped,
		.damaged = queue->damaged,
		.has_spool = queue->has_spool,
		.stalled = is_stalled(queue),
	};
	pthread_mutex_unlock(&queue->lock);
	return status;
}

struct error export_queue_spool_problem(struct export_queue *queue)
{
	struct error problem;

	pthread_mutex_lock(&queue->lock);
	problem = queue->spool_problem;
	pthread_mutex_unlock(&queue->lock);
	return problem;
}

/* These two are called with `moving` held. */
static void replace_slot(struct export_queue *queue, struct spool_slot *slot)
{
	if (queue->slot)
		spool_leave(queue->slot, queue->journal);
	queue->slot = slot;
	queue->journal = NULL;
}

static bool claim_journal(struct export_queue *queue)
{
	struct spool_slot *slot;
	bool changes;

	pthread_mutex_lock(&queue->lock);
	changes = queue->slot_changes;
	slot = queue->next_slot;
	if (changes) {
		queue->slot_changes = false;
		queue->next_slot = NULL;
		queue->has_spool = slot;
		queue->spooled = 0;
		advance(queue, POSITIONS_PER_SPOOL);
	}
	pthread_mutex_unlock(&queue->lock);
	if (changes)
		replace_slot(queue, slot);
	if (queue->slot && !queue->journal)
		queue->journal = spool_claim(queue->slot);
	note_journal(queue, 0);
	return queue->journal || !queue->slot;
}

bool export_queue_open(struct export_queue *queue)
{
	bool open;

	pthread_mutex_lock(&queue->moving);
	open = claim_journal(queue);
	pthread_mutex_unlock(&queue->moving);
	return open;
}

bool export_queue_peek(struct export_queue *queue, struct send_window *window)
{
	pthread_mutex_lock(&queue->moving);
	if (queue->journal)
		journal_fill(queue->journal, window);
	note_journal(queue, 0);
	pthread_mutex_lock(&queue->lock);
	if (window->records == queue->spooled)
		memory_queue_peek(&queue->memory, window);
	queue->peeked = window->records;
	window->position = queue->position;
	window->doubtful = queue->doubtful;
	queue->in_bulk = window->room > 1 ? window->records : 0;
	pthread_mutex_unlock(&queue->lock);
	pthread_mutex_unlock(&queue->moving);
	return window->count;
}

void export_queue_consume(struct export_queue *queue, const struct send_window *window,
			  size_t count)
{
	size_t spooled;

	pthread_mutex_lock(&queue->moving);
	queue->peeked = 0;
	spooled = queue->journal ? MIN(count, queue->journal->records) : 0;
	if (spooled)
		journal_consume(queue->journal, spooled);
	note_journal(queue, count - spooled);
	pthread_mutex_lock(&queue->lock);
	if (!queue->closed)
		memory_queue_count_refused(&queue->memory, window);
	queue->doubtful = window->doubtful;
	advance(queue, count);
	queue->in_bulk = 0;
	pthread_mutex_unlock(&queue->lock);
	pthread_mutex_unlock(&queue->moving);
}

void export_queue_set_down(struct export_queue *queue, bool down)
{
	pthread_mutex_lock(&queue->lock);
	queue->down = down;
	pthread_mutex_unlock(&queue->lock);
}

void export_queue_set_busy(struct export_queue *queue, bool busy)
{
	pthread_mutex_lock(&queue->lock);
	queue->busy_since_ns = busy ? monotonic_ns() : 0;
	pthread_mutex_unlock(&queue->lock);
}

void export_queue_finish(struct export_queue *queue)
{
	pthread_mutex_lock(&queue->lock);
	queue->finishing = true;
	rouse_spooler(queue);
	pthread_mutex_unlock(&queue->lock);
}

void export_queue_close(struct export_queue *queue)
{
	pthread_mutex_lock(&queue->moving);
	claim_journal(queue);
	give_way(queue);
	while (spool_a_block(queue))
		continue;
	replace_slot(queue, NULL);

	pthread_mutex_lock(&queue->lock);
	memory_queue_drop_all(&queue->memory);
	queue->closed = true;
	pthread_cond_signal(&queue->changed);
	pthread_mutex_unlock(&queue->lock);
	pthread_mutex_unlock(&queue->moving);
}
