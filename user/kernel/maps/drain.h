/*
 * Empties the kernel's tables without losing an update. A flow stays at its source until the
 * receiver zeroes its packets there, so a drain that a kill has cut short can be repeated.
 */
#pragma once

#include "kernel/maps/tables.h"
#include "record/drained.h"

#define DRAIN_CHUNK 1024 /* entries of a hash map in one system call */

/* Where the kernel puts the flows that it takes out of a hash map. Part of the kept format. */
struct drain_stage {
	u64 tables_id; /* zero between drains */
	u64 generation;
	/* No layout has larger entries than the current one. */
	struct flow_key keys[DRAIN_CHUNK];
	struct flow_counts values[DRAIN_CHUNK];
};

/* The flows are all of traffic, or all of drops. */
typedef void drained_handler(void *context, struct drained_flow *flows, size_t count);

struct drain_receiver {
	drained_handler *take;
	void *context;
	struct tally *tally, *drop_tally; /* the kernel's counters are added to them */
	drained_handler *take_drops; /* in place of `take`, for what tables of drops hold */
	/*
	 * Is told which tables the next flows are from, and gives a stage that outlives the process.
	 * It may be NULL, and may give NULL.
	 */
	struct drain_stage *(*begin)(void *context, const struct tables *tables);
};

struct drainer;

int drainer_new(struct drainer **result, const struct drain_receiver *receiver,
		struct error *error);
void drainer_free(struct drainer *drainer);

/* Sends the programs to the other generation, waits for those that run, and drains this one. */
int drain_live(struct drainer *drainer, struct tables *tables, struct error *error);

/* Drains both generations of an earlier agent's tables, whose programs may count on. */
int drain_inherited(struct drainer *drainer, struct tables *tables, struct error *error);

/* Drains both generations of tables whose programs are no longer attached. */
int drain_retired(struct drainer *drainer, struct tables *tables, struct error *error);

/* Returns the flows that a killed agent left on its stage to their map. False if any stays out. */
bool drain_put_back(struct drain_stage *stage, const struct tables *tables,
		    bool (*is_sound)(const struct flow *flow));
