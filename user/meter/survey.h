/* What `top` shows: the flows that are held, and those that ended lately. */
#pragma once

#include "flow/cache.h"
#include "flow/census.h"
#include "flow/totals.h"
#include "source/drained.h"

#define RECENT_CENSUSES 2

/* It keeps ended flows only while someone is asking. */
struct survey {
	struct census *recent[RECENT_CENSUSES]; /* the longer period first */
	u64 turn_ns, watched_until_ns;
	struct totals totals; /* for status and the metrics */
};

/* An agent tells of its drops twice: as it drains them, and as their records end. */
void survey_add_drained(struct survey *survey, const struct drained_flow *flows, size_t count);
void survey_add_ended(struct survey *survey, const struct flow_record *record);

/* In place of both, for a record that another meter made. */
void survey_add_received(struct survey *survey, const struct flow_record *record);

/* Call it now and then. */
void survey_expire(struct survey *survey, u64 now_ns);

/* `cache` may be NULL. */
void survey_take(struct survey *survey, const struct flow_cache *cache, u64 now_ns,
		 struct census *census);

void survey_free(struct survey *survey);
