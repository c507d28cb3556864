/*
 * Adds `nat` and `route` to the parts of flows on their way into the cache. A translation can change
 * while a flow lasts, so each part waits for its own. A route is looked up once for each record.
 */
#pragma once

#include "annotate/lookup.h"
#include "kept/keeper.h"

#define MAX_WAITING_LOOKUPS 262144
#define MAX_WAITING_DETAILS 65536 /* of those parts: chains and the like */
#define MAX_WAITING_RETRIES 32768 /* of those parts: the ones that would join a late record */
#define MAX_LOOKUP_WAIT_NS (5 * NS_PER_SECOND)

/* Records, by enum lookup_result. */
struct lookup_counts {
	u64 nat[LOOKUP_RESULTS], route[LOOKUP_RESULTS];
	u64 conntrack_overruns;
};

struct annotator_owner {
	/* Gets back each part that was asked about, with an answer or without. */
	void (*take)(void *context, const struct drained_flow *part,
		     const struct annotation *annotation);
	void *context;
	struct lookup_counts *counts;
	u64 boot_offset_ns; /* from our CLOCK_BOOTTIME to the flows' clock */
	struct keeper *keeper; /* of the parts that wait */
};

/* NULL stands for one that is off. That may not be asked. */
struct annotator;

/* It is off unless `groups` has FIELD_NAT or FIELD_ROUTE. */
int annotator_open(struct annotator **opened, u32 groups, const struct annotator_owner *owner,
		   struct error *error);

/* Zero for one that is off. */
u32 annotator_groups(const struct annotator *annotator);

/* Whether it could be opened. */
int annotator_preflight(u32 groups, struct error *error);

/* Call annotator_finish() first, if it was asked anything. */
void annotator_close(struct annotator *annotator);

/*
 * `known` is the annotation of the record that the part would join, or NULL.
 * `known_ns` is the time of that record's last packet.
 */
void annotator_ask(struct annotator *annotator, const struct drained_flow *part,
		   const struct annotation *known, u64 known_ns);

/* What a part gets that could not be looked up in time. */
extern const struct annotation late_annotation;

/* Counts a record that starts with this annotation. */
void annotator_count(struct annotator *annotator, const struct annotation *annotation);

/* Sends off what was asked, and hands back the parts whose answers come within `patience_ns`. */
void annotator_collect(struct annotator *annotator, u64 patience_ns);

/* The same, and then hands back all others as late. */
void annotator_finish(struct annotator *annotator, u64 patience_ns);
