/*
 * Knows every flow between the kernel's tables and the exporter. It always counts them, so that the
 * next agent can tell what a kill has lost. With a file, it also keeps them so that a kill at any
 * instruction loses and doubles none.
 */
#pragma once

#include "kept/file.h"
#include "kept/items.h"
#include "record/drop_reasons.h"

/* Where parts come from, other than the keeper's own file. */
struct part_source {
	u64 id;
	const void *memory;
};

/* How flows were metered. Those of one file agree in this. */
struct metering {
	u32 sample;
	u32 lookups; /* FIELD_NAT and FIELD_ROUTE */
};

struct keeper {
	struct loss *held; /* never more than it holds, and less by one part at most */
	struct kept_file file; /* without a header, nothing is kept */
	struct cell_pool cells;
	struct part_source source;
	u32 first_free_waiting; /* its number, plus one */
	u64 not_kept; /* stands in for the packets of every waiting part that is in no file */
	u64 interfaces_version;
	bool reason_is_named[MAX_DROP_REASONS];
	bool warned;
};

void keeper_init(struct keeper *keeper, struct loss *held);

/*
 * Starts a file for caches with so many entries each, and for that many waiting parts. The keeper
 * must hold no flow. After a failure it has no file.
 */
int keeper_start_file(struct keeper *keeper, u32 entry_size, u32 traffic, u32 drops, u32 waiting,
		      struct error *error);

/* With `keep`, the file stays in the store. */
void keeper_close(struct keeper *keeper, bool keep);

/* The caller owns the file. */
struct kept_file keeper_take_file(struct keeper *keeper);

/* These are NULL without a file. */
void *keeper_entries(struct keeper *keeper, enum kept_array_index array);
struct drain_stage *keeper_stage(struct keeper *keeper);

/* Call this before an entry is first used. They are used in order. */
void keeper_note_used(struct keeper *keeper, enum kept_array_index array, u32 number);

/* Only while it holds no flow. */
void keeper_set_metering(struct keeper *keeper, struct metering metering);

void keeper_set_ignored(struct keeper *keeper, const struct loss *ignored);
void keeper_set_interfaces(struct keeper *keeper, const struct interface_names *names);

/*
 * A part moves into an entry in three steps: keeper_begin() before the entry changes, any changes,
 * and keeper_commit(). `changed` is the flow's details if those are not as before, or else NULL.
 */
void keeper_begin(struct keeper *keeper, struct kept_flow *entry, bool is_new,
		  const struct drained_flow *part);
void keeper_commit(struct keeper *keeper, struct kept_flow *entry, bool is_new,
		   const struct drained_flow *part, const struct flow_details *changed);

/* Takes over a part that must wait, and becomes its source. `annotation` may be NULL. */
void keeper_hold(struct keeper *keeper, struct drained_flow *part,
		 const struct annotation *annotation);

/* Frees the entry of a flow that the exporter has taken. */
void keeper_release(struct keeper *keeper, struct kept_flow *entry);

/* What a flow counts for in a loss. The packets and octets are those of traffic. */
INLINE struct loss loss_of_flow(const struct flow *flow)
{
	return flow->key.drop_reason ?
		       (struct loss){ 1 } :
		       (struct loss){ 1, flow->counts.packets, flow->counts.octets };
}
