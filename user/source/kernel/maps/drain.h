/*
 * Empties the kernel's tables without losing an update. Counts are taken out of the kernel before
 * they are handed on, so a crash can lose them but never repeat them.
 */
#pragma once

#include "source/drained.h"
#include "source/kernel/maps/tables.h"

struct drain_receiver {
	/* The flows are all of traffic, or all of drops. */
	void (*take)(void *context, struct drained_flow *flows, size_t count);
	void *context;
	struct tally *tally, *drop_tally; /* the kernel's counters are added to them */
};

struct drainer;

int drainer_new(struct drainer **result, const struct drain_receiver *receiver,
		struct error *error);
void drainer_free(struct drainer *drainer);

/* Sends the programs to the other generation, waits for those that run, and drains this one. */
int drain_live(struct drainer *drainer, struct tables *tables, struct error *error);

/* Drains both generations of tables whose programs are no longer attached. */
int drain_retired(struct drainer *drainer, struct tables *tables, struct error *error);
