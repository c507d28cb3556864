/* An export queue's dealings with its journal, and what they share with the rest of the queue. */
#pragma once

#include <pthread.h>

#include "queue/export_queue.h"

struct export_queue {
	char *name;
	enum record_type type;
	struct accounts *accounts;
	const struct stream_marks *marks;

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
	struct account *account;
	struct memory_queue memory; /* marked with the time of their arrival */
	struct memory_queue unconfirmed, unreleased; /* the second are older, and count as sent */
	u64 counted_early; /* so many that were taken back are in `sent` already */
	struct loss told_for_good;
	u64 told_mark; /* of the account's `told` */
	size_t size; /* of the last push's bounds */
	size_t excused; /* weight that a flush or a broken connection has added */
	struct loss dropped;
	u64 sent, spooled, damaged, lost_earlier;
	u64 position; /* of the oldest record */
	u64 doubtful; /* so many of the oldest records may have arrived already */
	u64 in_bulk; /* records on their way to a target that takes many batches at once */
	struct error spool_problem;
	u64 busy_since_ns;
	struct spool_slot *next_slot;
	bool slot_changes;
	bool journal_blocked; /* so the records in memory pass the spooled ones */
	bool has_spool, down, closing, closed, has_left;
	bool spooler_sleeps;
};

void *run_spooler(void *queue);

/* These are called with the lock held. */
bool spooler_sees_stall(const struct export_queue *queue);
bool spooler_takes_records(const struct export_queue *queue);

/* Wakes the spooler if it has work. */
void spooler_rouse(struct export_queue *queue);

INLINE void queue_advance(struct export_queue *queue, u64 count)
{
	queue->position += count;
	queue->doubtful -= MIN(count, queue->doubtful);
}

INLINE void queue_drop(struct export_queue *queue, struct loss loss)
{
	loss_add_now(&queue->dropped, loss);
	loss_add_now(&queue->account->lost, loss);
}

/* The rest are called with `moving` held, and not the lock. */

/* Changes to the next spool, if there is one. False while another target has the journal. */
bool spooler_claim_journal(struct export_queue *queue);

/* Takes note of what the journal has shed or lost, and of whether it is blocked. */
void spooler_note_journal(struct export_queue *queue);

/* Spools as much as there is room for. */
void spooler_take_all(struct export_queue *queue);

/* Leaves the account beside the journal. With `for_good`, its losses too. */
void spooler_leave(struct export_queue *queue, bool for_good);
