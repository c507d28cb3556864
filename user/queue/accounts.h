/*
 * How many records the process holds, and has lost. The numbers lie in a mapped file beside the
 * control socket, so the next process can tell what a kill has cost. docs/delivery.md has the format.
 */
#pragma once

#include "queue/batch.h"

/* Of one target's records of one type. */
struct account {
	u32 key; /* zero if it is free */
	u32 journal; /* tells the one that `spooled` is about */
	struct loss gathered; /* by the target's own filter, for a batch */
	struct loss queued; /* in memory, and not yet written */
	struct loss spooled;
	struct loss lost, told; /* and how much of that the collector knows */
	u64 unconfirmed; /* records that are written, and may not have been read */
};

/* Of the records that no target has yet. */
struct meter_account {
	struct loss cached, batched[RECORD_TYPES];
};

struct accounts;

/* With NULL, or if the file cannot be had, the accounts end with the process. */
struct accounts *accounts_open(const char *control_path);

/* Deletes the file if it has nothing to tell. */
void accounts_close(struct accounts *accounts);

struct meter_account *accounts_of_meter(struct accounts *accounts);

/*
 * Returns the account that an earlier target of this key left, or else an empty one. Of an earlier
 * process, it has in `lost` what that held in memory or had not told.
 */
struct account *accounts_take(struct accounts *accounts, const char *key, enum record_type type);
void accounts_give_back(struct accounts *accounts, struct account *account);

u32 account_key_of(const char *text);

/* An account outlives a reboot in a file beside its journal. Both return false if they fail. */
bool account_save(const struct account *account, const char *journal_folder);

/* Deletes the file. */
bool account_load(struct account *account, const char *journal_folder);
