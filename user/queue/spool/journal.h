/* The spooled records of one target: a folder of segments, oldest first. One thread at a time. */
#pragma once

#include <limits.h>

#include "queue/send_window.h"
#include "queue/spool/segment.h"

struct journal {
	char folder[PATH_MAX];
	struct segment *head, *tail;
	u64 next_number;
	u64 records, octets; /* that it holds */
	u64 damaged; /* records that could not be read back */
	u64 unreadable_files;

	int write_fd; /* of the tail, while that may grow */
	int read_fd; /* of the head, while it is being sent */
	struct segment_reader reader;
	struct batch *batch; /* with the head's next record */
	u32 batch_first;
	bool unsynced, folder_unsynced, sync_fails;
	struct error blockage; /* why it cannot note what is sent; empty if it can */
	u64 next_unblock_ns;
};

/* A blocked journal gives no records, or the next agent would send them again. */
INLINE bool journal_is_blocked(const struct journal *journal)
{
	return journal->blockage.text[0];
}

/* Looks whether it can write again: twice a second, or else `now`. */
void journal_unblock(struct journal *journal, bool now);

void journal_init(struct journal *journal, const char *folder);

/* Takes in the segments that earlier agents left. */
void journal_load(struct journal *journal);

/* The most that journal_append() adds to `octets`. */
size_t journal_growth(const struct block *block);

/* Starts a new segment rather than let one grow beyond `segment_size`. */
int journal_append(struct journal *journal, const struct block *block, size_t segment_size,
		   struct error *error);

/* The oldest records, which the journal still owns. False if it has none that can be read. */
bool journal_peek(struct journal *journal, struct batch_slice *slice);

/* Fills an empty window from the oldest segment, up to any damage. */
void journal_fill(struct journal *journal, struct send_window *window);

/* Notes on disk that the oldest `count` records have been sent. */
void journal_consume(struct journal *journal, u64 count);

/* Deletes the oldest segment. Returns how many records that cost, which is none if it cannot. */
u64 journal_evict(struct journal *journal);

/* The same for the newest, unless that has any of the oldest `spared` records. */
u64 journal_evict_newest(struct journal *journal, u64 spared);

/* Makes what was appended and consumed survive a power failure. */
void journal_sync(struct journal *journal);

/* Syncs, and closes its files. The journal can go on after that. */
void journal_rest(struct journal *journal);

void journal_free(struct journal *journal);
