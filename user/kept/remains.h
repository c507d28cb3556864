/* The files of kept flows that earlier agents have left. Nothing in them is trusted unchecked. */
#pragma once

#include "kept/keeper.h"

#define MAX_SAVED_FILES 64 /* in the folder. With so many, a failed start saves no more */

struct remains {
	struct kept_file *files; /* the oldest first */
	size_t count;
	u64 damaged; /* files that could not be read, in whole or in part */
};

/* Takes over a descriptor from the store. */
void remains_add(struct remains *remains, int fd);

/* Adds the files that failed starts have saved. Call it before those of the store are added. */
void remains_add_saved(struct remains *remains, const char *folder);

/*
 * Ends what a kill has interrupted: a move is undone or completed, and flows that were taken out
 * of a hash map go back into it. Call it with all files and tables, before any is drained.
 */
void remains_mend(struct remains *remains, struct tables *const *tables, size_t table_count);

/* The last total of ignored packets that an agent has noted, unless it stopped in order. */
struct loss remains_ignored(const struct remains *remains);

/* Those of the latest file, or none. */
u32 remains_lookups(const struct remains *remains);

/* What holds for all flows of a file. */
struct kept_context {
	struct part_source source;
	struct metering metering;
	struct interface_names interfaces;
};

struct remains_receiver {
	void (*begin)(void *context, const struct kept_context *kept);
	/* Must move the part out of its source. `annotation` may be NULL. */
	void (*take)(void *context, struct drained_flow *part, const struct annotation *annotation,
		     bool was_waiting);
	void *context;
};

/* Hands on every sound flow, and is done with the files. */
void remains_drain(struct remains *remains, const struct remains_receiver *receiver);

/* Leaves the files where they are. */
void remains_close(struct remains *remains);
