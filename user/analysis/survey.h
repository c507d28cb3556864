/*
 * What `top` shows: the flows that are held, and those that ended lately.
 *
 * A flow's drop record and its ordinary one begin and end at different times. To compare them, each
 * period starts by discounting what the held flows have counted so far.
 */
#pragma once

#include "analysis/census.h"
#include "analysis/totals.h"
#include "cache/cache.h"
#include "config/settings.h"
#include "filter/filter.h"
#include "record/drained.h"

#define RECENT_CENSUSES 2
#define SURVEY_MAX_WATCHES 9 /* one with no filter. Beyond that, the least recent starts anew */
#define SURVEY_KEPT_RECORDS 16384

/* All of it must outlive the survey. The settings may change in place. */
struct survey_scope {
	const struct settings *settings;
	const struct interface_names *interfaces;
	const struct flow_cache *cache, *drop_cache; /* NULL if the records are received */
};

/* Keeps the ended flows of one filter, for as long as someone is asking. */
struct watch {
	char *expression;
	struct filter *filter;
	struct census *recent[RECENT_CENSUSES]; /* the longer period first */
	u64 began_ns[RECENT_CENSUSES];
	bool first_is_discounted;
	u64 asked_ns;
};

struct survey {
	struct survey_scope scope;
	u64 now_ns;
	char *own_expression; /* the filter of the settings */
	struct filter *own_filter;
	bool with_drops;
	size_t watch_count;
	struct watch watches[SURVEY_MAX_WATCHES];
	/* The last that were received, for a new watch to start from. */
	struct kept_record {
		struct flow_record record;
		u64 arrival_ns;
	} * kept;
	u64 kept_count;
	struct totals totals; /* for status and the metrics. No filter applies to them */
};

void survey_start(struct survey *survey, struct survey_scope scope, u64 now_ns);

/* An agent tells of its drops twice: as it drains them, and as their records end. */
void survey_add_drained(struct survey *survey, const struct drained_flow *flows, size_t count);
void survey_add_ended(struct survey *survey, const struct flow_record *record);

/* In place of both, for a record that another meter made. */
void survey_add_received(struct survey *survey, const struct flow_record *record);

/* In place of that, for one that `top` is to do without. */
void survey_add_to_totals(struct survey *survey, const struct flow_record *record);

/* The flows that have ended on these interfaces keep these names. */
void survey_keep_names(struct survey *survey, const struct interface_names *names);

/* Call it now and then, and before survey_census(). */
void survey_expire(struct survey *survey, u64 now_ns);

/* Of the flows that match `expression` and the settings' filter. The caller frees it. */
int survey_census(struct survey *survey, const char *expression, struct census **census,
		  struct error *error);

void survey_free(struct survey *survey);
