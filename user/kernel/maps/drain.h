/*
 * Empties the kernel's tables without losing an update. Counts are taken out of the kernel before
 * they are handed on, so a crash can lose them but never repeat them.
 */
#pragma once

#include "kernel/maps/tables.h"
#include "record/drained.h"

/* The flows are all of traffic, or all of drops. */
typedef void drained_handler(void *context, struct drained_flow *flows, size_t count);

struct drain_receiver {
	drained_handler *take;
	void *context;
	struct tally *tally, *drop_tally; /* the kernel's counters are added to them */
	drained_handler *take_drops; /* in place of `take`, for what tables of drops hold */
	/* Says which tables the next flows are from. May be NULL. */
	void (*begin)(void *context, const struct tables *tables);
};

struct drainer;

int drainer_new(struct drainer **result, const struct drain_receiver *receiver,
		struct error *error);
void drainer_free(struct drainer *drainer);

/* Sends the programs to the other generation, waits for those that run, and drains this one. */
int drain_live(struct drainer *drainer, struct tables *tables, struct error *error);

/* Drains both generations of tables whose programs are no longer attached. */
int drain_retired(struct drainer *drainer, struct tables *tables, struct error *error);
