#include "queue/backlog.h"

#include <stdlib.h>

#include "util/clock.h"
#include "util/log.h"
#include "util/thread.h"

#define SYNC_NS (500 * NS_PER_MS)
/* A poll ends its flows faster than a disk takes them, however small the queue-size. */
#define SPOOLING_QUEUE_SIZE 262144
#define POSITIONS_PER_SPOOL BIT(32) /* more than any lot has */
#define POSITIONS_PER_TRACK BIT(60)

struct backlog {
	char *name;
	enum track track;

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
	struct queue queue;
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
static bool is_stalled(const struct backlog *backlog)
{
	return backlog->has_spool && backlog->busy_since_ns &&
	       monotonic_ns() - backlog->busy_since_ns > STALL_SECONDS * NS_PER_SECOND;
}

/* While older records are spooled, newer ones wait just as long, so they join them. */
static bool wants_spool(const struct backlog *backlog)
{
	return backlog->has_spool &&
	       (backlog->down || backlog->spooled > backlog->in_bulk || is_stalled(backlog));
}

static bool is_spooling(const struct backlog *backlog)
{
	return wants_spool(backlog) && !backlog->spool_problem.text[0];
}

static bool is_idle(const struct backlog *backlog)
{
	return !backlog->queue.records && !backlog->spooled && !backlog->finishing;
}

static void advance(struct backlog *backlog, u64 count)
{
	backlog->position += count;
	backlog->doubtful -= MIN(count, backlog->doubtful);
}

static void rouse_spooler(struct backlog *backlog)
{
	if (backlog->spooler_sleeps && !is_idle(backlog))
		pthread_cond_signal(&backlog->changed);
}

/* Called with `moving` held. Also takes `count` records off the queue. */
static void note_journal(struct backlog *backlog, size_t count)
{
	if (backlog->journal)
		spool_settle(backlog->slot);
	pthread_mutex_lock(&backlog->lock);
	if (backlog->journal) {
		backlog->spooled = backlog->journal->records;
		backlog->damaged += backlog->journal->damaged;
		advance(backlog, backlog->journal->damaged);
		backlog->journal->damaged = 0;
	}
	if (count && !backlog->closed)
		queue_consume(&backlog->queue, count);
	rouse_spooler(backlog);
	pthread_mutex_unlock(&backlog->lock);
}

static bool peek_queue(struct backlog *backlog, struct batch_slice *slice)
{
	bool any;

	pthread_mutex_lock(&backlog->lock);
	any = backlog->queue.head;
	if (any)
		*slice = backlog->queue.head->slice;
	pthread_mutex_unlock(&backlog->lock);
	return any;
}

/* A problem is logged once, and lasts until the spool has taken the whole queue. */
static void set_spool_problem(struct backlog *backlog, const struct error *problem)
{
	bool is_new;

	pthread_mutex_lock(&backlog->lock);
	is_new = problem && !backlog->spool_problem.text[0];
	backlog->spool_problem = problem ? *problem : (struct error){ 0 };
	pthread_mutex_unlock(&backlog->lock);
	if (is_new)
		log_warning("%s: %s; further records wait in the queue", backlog->name,
			    problem->text);
}

/* Called with `moving` held. Returns false if no record moved. */
static bool spool_a_block(struct backlog *backlog)
{
	struct batch_slice slice;
	struct error error;
	struct block block;

	if (!backlog->journal)
		return false;
	if (!peek_queue(backlog, &slice)) {
		set_spool_problem(backlog, NULL);
		return false;
	}
	block_encode(&block, &slice);
	if (spool_append(backlog->slot, &block, &error)) {
		set_spool_problem(backlog, &error);
		return false;
	}
	note_journal(backlog, block.records);
	return true;
}

/* Called with `moving` held. */
static void give_way(struct backlog *backlog)
{
	u64 in_doubt, deleted;

	if (!backlog->journal)
		return;
	pthread_mutex_lock(&backlog->lock);
	in_doubt = backlog->doubtful;
	pthread_mutex_unlock(&backlog->lock);
	deleted = spool_give_way(backlog->slot, MAX(backlog->peeked, in_doubt));
	if (!deleted)
		return;
	pthread_mutex_lock(&backlog->lock);
	backlog->spooled = backlog->journal->records;
	loss_add_records(&backlog->queue.dropped, deleted);
	pthread_mutex_unlock(&backlog->lock);
}

/* Returns true if records moved. */
static bool spool_and_sync(struct backlog *backlog, bool wanted, u64 *sync_due_ns)
{
	bool moved;

	pthread_mutex_lock(&backlog->moving);
	give_way(backlog);
	moved = wanted && spool_a_block(backlog);
	if (monotonic_ns() >= *sync_due_ns) {
		if (backlog->journal)
			journal_sync(backlog->journal);
		*sync_due_ns = monotonic_ns() + SYNC_NS;
	}
	pthread_mutex_unlock(&backlog->moving);
	return moved;
}

/* Called and left with the lock held. */
static void sleep_while_idle(struct backlog *backlog)
{
	backlog->spooler_sleeps = true;
	while (is_idle(backlog) && !backlog->closed)
		pthread_cond_wait(&backlog->changed, &backlog->lock);
	backlog->spooler_sleeps = false;
}

static void *run_spooler(void *argument)
{
	struct backlog *backlog = argument;
	u64 sync_due_ns = 0;

	pthread_mutex_lock(&backlog->lock);
	while (!backlog->closed && !(backlog->finishing && is_stalled(backlog))) {
		bool wanted = wants_spool(backlog), idle = is_idle(backlog), moved;

		if (!wanted)
			backlog->spool_problem.text[0] = '\0';
		if (idle)
			sync_due_ns = 0;
		pthread_mutex_unlock(&backlog->lock);
		moved = spool_and_sync(backlog, wanted, &sync_due_ns);
		pthread_mutex_lock(&backlog->lock);
		if (idle)
			sleep_while_idle(backlog);
		else if (!moved && !backlog->closed)
			thread_wait_until(&backlog->changed, &backlog->lock, sync_due_ns);
	}
	pthread_mutex_unlock(&backlog->lock);
	backlog_close(backlog);
	return NULL;
}

struct backlog *backlog_new(const char *name, enum track track)
{
	struct backlog *backlog = allocate(1, sizeof(*backlog));

	*backlog = (struct backlog){
		.name = duplicate(name),
		.track = track,
		.position = track * POSITIONS_PER_TRACK,
		.moving = PTHREAD_MUTEX_INITIALIZER,
		.lock = PTHREAD_MUTEX_INITIALIZER,
		.changed = PTHREAD_COND_INITIALIZER,
	};
	return backlog;
}

void backlog_set_spool(struct backlog *backlog, struct spool *spool, const char *key)
{
	if (spool == backlog->spool)
		return;
	backlog->spool = spool;
	pthread_mutex_lock(&backlog->lock);
	if (backlog->next_slot)
		spool_leave(backlog->next_slot, false);
	backlog->next_slot = spool ? spool_enter(spool, key, backlog->track) : NULL;
	backlog->slot_changes = true;
	pthread_mutex_unlock(&backlog->lock);
	if (!backlog->has_spooler)
		thread_start(&backlog->spooler, run_spooler, backlog);
	backlog->has_spooler = true;
}

void backlog_free(struct backlog *backlog)
{
	backlog_close(backlog);
	if (backlog->has_spooler)
		pthread_join(backlog->spooler, NULL);
	free(backlog->name);
	free(backlog);
}

void backlog_push(struct backlog *backlog, struct batch *batch, size_t limit)
{
	pthread_mutex_lock(&backlog->lock);
	if (is_spooling(backlog)) {
		limit = MAX(limit, track_share(backlog->track, SPOOLING_QUEUE_SIZE));
		pthread_cond_signal(&backlog->changed);
	}
	queue_push(&backlog->queue, batch, backlog->closed ? 0 : limit);
	rouse_spooler(backlog);
	pthread_mutex_unlock(&backlog->lock);
}

struct backlog_status backlog_status(struct backlog *backlog)
{
	struct backlog_status status;

	pthread_mutex_lock(&backlog->lock);
	status = (struct backlog_status){
		.queued = backlog->queue.records,
		.spooled = backlog->spooled,
		.weight = backlog->queue.weight,
		.dropped = backlog->queue.dropped,
		.damaged = backlog->damaged,
		.has_spool = backlog->has_spool,
		.stalled = is_stalled(backlog),
	};
	pthread_mutex_unlock(&backlog->lock);
	return status;
}

struct error backlog_spool_problem(struct backlog *backlog)
{
	struct error problem;

	pthread_mutex_lock(&backlog->lock);
	problem = backlog->spool_problem;
	pthread_mutex_unlock(&backlog->lock);
	return problem;
}

/* These two are called with `moving` held. */
static void replace_slot(struct backlog *backlog, struct spool_slot *slot)
{
	if (backlog->slot)
		spool_leave(backlog->slot, backlog->journal);
	backlog->slot = slot;
	backlog->journal = NULL;
}

static bool claim_journal(struct backlog *backlog)
{
	struct spool_slot *slot;
	bool changes;

	pthread_mutex_lock(&backlog->lock);
	changes = backlog->slot_changes;
	slot = backlog->next_slot;
	if (changes) {
		backlog->slot_changes = false;
		backlog->next_slot = NULL;
		backlog->has_spool = slot;
		backlog->spooled = 0;
		advance(backlog, POSITIONS_PER_SPOOL);
	}
	pthread_mutex_unlock(&backlog->lock);
	if (changes)
		replace_slot(backlog, slot);
	if (backlog->slot && !backlog->journal)
		backlog->journal = spool_claim(backlog->slot);
	note_journal(backlog, 0);
	return backlog->journal || !backlog->slot;
}

bool backlog_open(struct backlog *backlog)
{
	bool open;

	pthread_mutex_lock(&backlog->moving);
	open = claim_journal(backlog);
	pthread_mutex_unlock(&backlog->moving);
	return open;
}

bool backlog_peek(struct backlog *backlog, struct lot *lot)
{
	pthread_mutex_lock(&backlog->moving);
	if (backlog->journal)
		journal_fill(backlog->journal, lot);
	note_journal(backlog, 0);
	pthread_mutex_lock(&backlog->lock);
	if (lot->records == backlog->spooled)
		queue_peek(&backlog->queue, lot);
	backlog->peeked = lot->records;
	lot->position = backlog->position;
	lot->doubtful = backlog->doubtful;
	backlog->in_bulk = lot->room > 1 ? lot->records : 0;
	pthread_mutex_unlock(&backlog->lock);
	pthread_mutex_unlock(&backlog->moving);
	return lot->count;
}

void backlog_consume(struct backlog *backlog, const struct lot *lot, size_t count)
{
	size_t spooled;

	pthread_mutex_lock(&backlog->moving);
	backlog->peeked = 0;
	spooled = backlog->journal ? MIN(count, backlog->journal->records) : 0;
	if (spooled)
		journal_consume(backlog->journal, spooled);
	note_journal(backlog, count - spooled);
	pthread_mutex_lock(&backlog->lock);
	if (!backlog->closed)
		queue_count_refused(&backlog->queue, lot);
	backlog->doubtful = lot->doubtful;
	advance(backlog, count);
	backlog->in_bulk = 0;
	pthread_mutex_unlock(&backlog->lock);
	pthread_mutex_unlock(&backlog->moving);
}

void backlog_set_down(struct backlog *backlog, bool down)
{
	pthread_mutex_lock(&backlog->lock);
	backlog->down = down;
	pthread_mutex_unlock(&backlog->lock);
}

void backlog_set_busy(struct backlog *backlog, bool busy)
{
	pthread_mutex_lock(&backlog->lock);
	backlog->busy_since_ns = busy ? monotonic_ns() : 0;
	pthread_mutex_unlock(&backlog->lock);
}

void backlog_finish(struct backlog *backlog)
{
	pthread_mutex_lock(&backlog->lock);
	backlog->finishing = true;
	rouse_spooler(backlog);
	pthread_mutex_unlock(&backlog->lock);
}

void backlog_close(struct backlog *backlog)
{
	pthread_mutex_lock(&backlog->moving);
	claim_journal(backlog);
	give_way(backlog);
	while (spool_a_block(backlog))
		continue;
	replace_slot(backlog, NULL);

	pthread_mutex_lock(&backlog->lock);
	queue_drop_all(&backlog->queue);
	backlog->closed = true;
	pthread_cond_signal(&backlog->changed);
	pthread_mutex_unlock(&backlog->lock);
	pthread_mutex_unlock(&backlog->moving);
}
