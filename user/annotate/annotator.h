/*
 * Adds `nat` and `route` to flows. Each flow is looked up once, when it starts. One that ends
 * before its answer has come is held until then.
 */
#pragma once

#include "annotate/lookup.h"
#include "flow/cache.h"
#include "util/error.h"

#define MAX_WAITING_LOOKUPS 262144

/* Flows, by enum lookup_result. */
struct lookup_counts {
	u64 nat[LOOKUP_RESULTS], route[LOOKUP_RESULTS];
	u64 conntrack_overruns;
};

struct annotator_owner {
	flow_handler *release; /* takes the records that were held */
	void *context;
	struct lookup_counts *counts;
	u64 boot_offset_ns; /* from our CLOCK_BOOTTIME to the flows' clock */
};

/* NULL stands for one that is off. That may not be asked. */
struct annotator;

/* It is off unless `groups` has FIELD_NAT or FIELD_ROUTE. */
int annotator_open(struct annotator **opened, u32 groups, const struct annotator_owner *owner,
		   struct error *error);

/* Whether it could be opened. */
int annotator_preflight(u32 groups, struct error *error);

/* Call annotator_finish() first, if it was asked anything. */
void annotator_close(struct annotator *annotator);

void annotator_ask(struct annotator *annotator, const struct flow *flow,
		   struct flow_details **details);

/* Takes over a record that has ANNOTATION_AWAITED. */
void annotator_hold(const struct flow_record *record);

/* Sends off what was asked, and hands out the answers that come within `patience_ns`. */
void annotator_collect(struct annotator *annotator, u64 patience_ns);

/* Waits for all answers, for a few seconds at most, and releases every record. */
void annotator_finish(struct annotator *annotator);
