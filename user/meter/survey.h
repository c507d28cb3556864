/* What `top` shows: the flows that are held, and those that ended lately. */
#pragma once

#include "flow/cache.h"
#include "flow/census.h"

#define RECENT_CENSUSES 2

/* It keeps ended flows only while someone is asking. */
struct survey {
	struct census *recent[RECENT_CENSUSES]; /* the longer period first */
	u64 turn_ns, watched_until_ns;
};

void survey_add_ended(struct survey *survey, const struct flow_record *record);

/* Call it now and then. */
void survey_expire(struct survey *survey, u64 now_ns);

void survey_take(struct survey *survey, const struct flow_cache *cache, u64 now_ns,
		 struct census *census);

void survey_free(struct survey *survey);
