#include "queue/spooler.h"

#include "util/clock.h"
#include "util/log.h"
#include "util/thread.h"

#define SYNC_NS (500 * NS_PER_MS)
#define STALL_NS (STALL_SECONDS * NS_PER_SECOND)
#define POSITIONS_PER_ORDER BIT(32) /* more than any window has */

static bool is_stuck(const struct export_queue *queue)
{
	return queue->busy_since_ns && monotonic_ns() - queue->busy_since_ns > STALL_NS;
}

bool spooler_sees_stall(const struct export_queue *queue)
{
	return queue->has_spool && is_stuck(queue);
}

static bool is_behind(const struct export_queue *queue)
{
	const struct queued_batch *oldest = queue->memory.head;

	return oldest &&
	       (queue->memory.weight >= queue->size || monotonic_ns() - oldest->mark > STALL_NS);
}

/* While older records are spooled, newer ones wait just as long, so they join them. */
static bool wants_spool(const struct export_queue *queue)
{
	return queue->has_spool && (queue->down || queue->spooled > queue->in_bulk ||
				    is_stuck(queue) || is_behind(queue));
}

bool spooler_takes_records(const struct export_queue *queue)
{
	return (queue->slot_changes ? !!queue->next_slot : queue->has_spool) &&
	       !queue->spool_problem.text[0];
}

static bool is_idle(const struct export_queue *queue)
{
	return !queue->memory.records && !queue->spooled && !queue->closing && !queue->slot_changes;
}

void spooler_rouse(struct export_queue *queue)
{
	if (queue->spooler_sleeps ?
		    !is_idle(queue) :
		    queue->memory.records && spooler_takes_records(queue) && wants_spool(queue))
		pthread_cond_signal(&queue->changed);
}

/* Called with the lock held. The packets of records that are gone are what is left of the sum. */
static void settle_account(struct export_queue *queue, struct loss *gone)
{
	struct account *account = queue->account;

	loss_subtract(&account->spooled, *gone);
	if (queue->journal->records)
		return;
	gone->packets = account->spooled.packets;
	gone->octets = account->spooled.octets;
	account->spooled = (struct loss){ 0 };
}

/* A problem is logged once, and lasts until the queue has got rid of its records. */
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

void spooler_note_journal(struct export_queue *queue)
{
	struct journal *journal = queue->journal;
	struct loss gone;
	bool changes;

	if (!journal)
		return;
	spool_settle(queue->slot);
	gone = (struct loss){ journal->damaged };
	journal->damaged = 0;
	pthread_mutex_lock(&queue->lock);
	queue->spooled = journal->records;
	queue->damaged += gone.flows;
	changes = queue->journal_blocked != journal_is_blocked(journal);
	queue->journal_blocked ^= changes;
	queue_advance(queue, changes ? POSITIONS_PER_ORDER : gone.flows);
	settle_account(queue, &gone);
	loss_add_now(&queue->account->lost, gone);
	spooler_rouse(queue);
	pthread_mutex_unlock(&queue->lock);
	if (changes)
		set_spool_problem(queue, journal_is_blocked(journal) ? &journal->blockage : NULL);
}

static bool peek_memory(struct export_queue *queue, struct batch_slice *slice)
{
	bool any;

	pthread_mutex_lock(&queue->lock);
	any = queue->memory.head;
	if (any)
		*slice = queue->memory.head->slice;
	pthread_mutex_unlock(&queue->lock);
	return any;
}

/* Returns false if no record moved. */
static bool spool_a_block(struct export_queue *queue)
{
	struct batch_slice slice;
	struct error error;
	struct block block;
	struct loss sum;

	if (!queue->journal)
		return false;
	if (journal_is_blocked(queue->journal)) {
		set_spool_problem(queue, &queue->journal->blockage);
		return false;
	}
	if (!peek_memory(queue, &slice)) {
		set_spool_problem(queue, NULL);
		return false;
	}
	block_encode(&block, &slice);
	slice.end = slice.start + block.records;
	sum = loss_of_slice(slice);
	if (spool_append(queue->slot, &block, &error)) {
		set_spool_problem(queue, &error);
		return false;
	}
	pthread_mutex_lock(&queue->lock);
	loss_subtract(&queue->account->queued, sum);
	loss_merge(&queue->account->spooled, &sum);
	memory_queue_consume(&queue->memory, block.records);
	queue->spooled = queue->journal->records;
	pthread_mutex_unlock(&queue->lock);
	return true;
}

static void give_way(struct export_queue *queue)
{
	struct loss deleted;
	u64 in_doubt;

	if (!queue->journal || journal_is_blocked(queue->journal))
		return;
	pthread_mutex_lock(&queue->lock);
	in_doubt = queue->doubtful;
	pthread_mutex_unlock(&queue->lock);
	deleted = (struct loss){ spool_give_way(queue->slot, MAX(queue->peeked, in_doubt)) };
	if (!deleted.flows)
		return;
	pthread_mutex_lock(&queue->lock);
	queue->spooled = queue->journal->records;
	settle_account(queue, &deleted);
	queue_drop(queue, deleted);
	pthread_mutex_unlock(&queue->lock);
}

void spooler_take_all(struct export_queue *queue)
{
	if (queue->journal)
		journal_unblock(queue->journal, true);
	spooler_note_journal(queue);
	give_way(queue);
	while (spool_a_block(queue))
		continue;
}

void spooler_leave(struct export_queue *queue, bool for_good)
{
	struct account *account = queue->account, left;

	pthread_mutex_lock(&queue->lock);
	left = (struct account){ account->key, account->journal, .spooled = account->spooled };
	if (for_good) {
		left.lost = account->lost;
		loss_subtract(&left.lost, account->told);
	}
	pthread_mutex_unlock(&queue->lock);
	if (queue->journal && (!loss_is_none(&left.spooled) || !loss_is_none(&left.lost)) &&
	    account_save(&left, queue->journal->folder)) {
		pthread_mutex_lock(&queue->lock);
		account->journal = 0;
		account->spooled = (struct loss){ 0 };
		loss_subtract(&account->lost, left.lost);
		pthread_mutex_unlock(&queue->lock);
	}
	if (queue->slot)
		spool_leave(queue->slot, queue->journal);
	queue->slot = NULL;
	queue->journal = NULL;
}

/* Compares the journal with what its last owner left. Of further records the packets are unknown. */
static void open_account(struct export_queue *queue)
{
	struct journal *journal = queue->journal;
	struct account *account = queue->account, saved = { 0 };
	u32 key = account_key_of(journal->folder);
	bool was_saved = account_load(&saved, journal->folder);
	u64 gone;

	pthread_mutex_lock(&queue->lock);
	if (was_saved || account->journal != key)
		account->spooled = saved.spooled;
	account->journal = key;
	gone = account->spooled.flows - MIN(account->spooled.flows, journal->records);
	account->spooled.flows = journal->records + gone;
	pthread_mutex_unlock(&queue->lock);
	journal->damaged += gone;
	if (gone)
		log_warning("%s: %llu spooled records are gone from %s", queue->name, gone,
			    journal->folder);
	export_queue_add_lost_earlier(queue, &saved.lost);
}

/* A window that is on its way no longer holds the oldest records, so they are sent again. */
static void change_slot(struct export_queue *queue)
{
	struct spool_slot *slot;
	bool changes;

	pthread_mutex_lock(&queue->lock);
	changes = queue->slot_changes;
	slot = queue->next_slot;
	if (changes) {
		queue->slot_changes = queue->journal_blocked = false;
		queue->next_slot = NULL;
		queue->has_spool = slot;
		queue->spool_problem.text[0] = '\0';
		queue->peeked = queue->spooled ? 0 : queue->peeked;
		queue->spooled = 0;
		if (!queue->peeked)
			queue_advance(queue, POSITIONS_PER_ORDER);
	}
	pthread_mutex_unlock(&queue->lock);
	if (!changes)
		return;
	spooler_leave(queue, false);
	queue->slot = slot;
}

bool spooler_claim_journal(struct export_queue *queue)
{
	change_slot(queue);
	if (queue->slot && !queue->journal && (queue->journal = spool_claim(queue->slot))) {
		open_account(queue);
		if (queue->journal->records || queue->journal->damaged) {
			pthread_mutex_lock(&queue->lock);
			queue->peeked = 0;
			queue_advance(queue, POSITIONS_PER_ORDER);
			pthread_mutex_unlock(&queue->lock);
		}
	}
	spooler_note_journal(queue);
	return queue->journal || !queue->slot;
}

static void keep_journal(struct export_queue *queue)
{
	if (!queue->peeked)
		journal_unblock(queue->journal, false);
	journal_sync(queue->journal);
	spooler_note_journal(queue);
}

/* Returns true if records moved. */
static bool take_turn(struct export_queue *queue, bool wanted, bool stuck, u64 *sync_due_ns)
{
	bool moved;

	pthread_mutex_lock(&queue->moving);
	if (stuck)
		spooler_claim_journal(queue);
	give_way(queue);
	moved = wanted && spool_a_block(queue);
	if (monotonic_ns() >= *sync_due_ns) {
		if (queue->journal)
			keep_journal(queue);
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

void *run_spooler(void *argument)
{
	struct export_queue *queue = argument;
	u64 sync_due_ns = 0;

	pthread_mutex_lock(&queue->lock);
	while (!queue->closed && !queue->closing) {
		bool wanted = wants_spool(queue), idle = is_idle(queue), stuck = is_stuck(queue);
		bool moved;

		if (!wanted && queue->memory.weight <= queue->size / 2)
			queue->spool_problem.text[0] = '\0';
		if (idle)
			sync_due_ns = 0;
		pthread_mutex_unlock(&queue->lock);
		moved = take_turn(queue, wanted, stuck, &sync_due_ns);
		pthread_mutex_lock(&queue->lock);
		if (idle)
			sleep_while_idle(queue);
		else if (!moved && !queue->closed &&
			 !(queue->memory.records && !wanted && wants_spool(queue)))
			thread_wait_until(&queue->changed, &queue->lock, sync_due_ns);
	}
	pthread_mutex_unlock(&queue->lock);
	export_queue_close(queue);
	return NULL;
}
