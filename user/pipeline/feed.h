/* The agent's way from a drain into its caches, through the lookups. */
#pragma once

#include "pipeline/agent.h"

/* For the kernel's meter and the annotator. Their context is the agent. */
struct drain_stage *feed_begin_tables(void *context, const struct tables *tables);
void feed_drained(void *context, struct drained_flow *flows, size_t count);
void feed_answered(void *context, const struct drained_flow *part, const struct annotation *answer);

/* A part that needs no lookup. `annotation` may be NULL. */
void feed_annotated(struct agent *agent, const struct drained_flow *part,
		    const struct annotation *annotation);

/* Parts that are all of traffic or all of drops, and are looked up if the settings say so. */
void feed_parts(struct agent *agent, const struct drained_flow *parts, size_t count);

/* Lets in the parts that wait for their turn. */
void feed_settle(struct agent *agent);

/* Brings every part into its cache, with or without its answer. */
void feed_finish(struct agent *agent, u64 patience_ns);

/* Between these two, flows may end in any number without overflowing a queue. They nest. */
void feed_begin_burst(struct agent *agent);
void feed_end_burst(struct agent *agent);

/* Ends every flow. */
void feed_flush(struct agent *agent);

/* A record must not be of two kinds, so the flows end before parts of another kind come. */
void feed_expect(struct agent *agent, struct metering metering);
