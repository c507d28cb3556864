/*
 * The spool: a folder with a journal for each target and record type, and one limit for them all. The
 * metering thread opens it and asks for its figures, and never waits for the disk.
 */
#pragma once

#include "queue/spool/journal.h"

struct spool;

/* A journal, and who has a right to it. */
struct spool_slot;

struct spool_status {
	const char *path; /* NULL if there is no spool */
	u64 octets, capacity;
	u64 orphaned_records; /* of targets that are no longer set */
	u64 evicted_records; /* such records, deleted for their room */
	u64 unreadable_files;
};

/* Says what would keep the spool from opening. With `starting`, another agent in it is that too. */
int spool_preflight(const char *path, bool starting, struct error *error);

int spool_open(struct spool **spool, const char *path, struct error *error);
bool spool_is_at(const struct spool *spool, const char *path);
void spool_set_capacity(struct spool *spool, u64 octets);
struct spool_status spool_status(struct spool *spool);

/* Whether a target has a slot in it. */
bool spool_is_used(struct spool *spool);

/* The spool lasts until its last slot is left too. */
void spool_close(struct spool *spool);

/* Keeps a target's records from being evicted, until spool_leave(). */
struct spool_slot *spool_enter(struct spool *spool, const char *key, enum record_type type);

/* The rest may wait for the disk. */

/* NULL while another thread has the journal. */
struct journal *spool_claim(struct spool_slot *slot);

/*
 * Appends to the claimed journal, if there is room or evicting orphans can make some. Traffic may
 * take the room that drop records hold, which overfills the spool until those give way.
 */
int spool_append(struct spool_slot *slot, const struct block *block, struct error *error);

/*
 * Deletes the newest drop records of the claimed journal while the spool is overfull, but none of
 * the oldest `spared`. Returns how many.
 */
u64 spool_give_way(struct spool_slot *slot, u64 spared);

/* Takes note of what the claimed journal has shed. */
void spool_settle(struct spool_slot *slot);

void spool_leave(struct spool_slot *slot, bool claimed);
