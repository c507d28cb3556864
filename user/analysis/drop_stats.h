/*
 * How many packets with each subject there were, and how many of them were dropped.
 *
 * A packet can be in an ingress record, an egress record and a drop record, and must count once.
 * So there is an account for each interface that packets came in by, and one for the host's own.
 * Its packets are those that were seen coming in, or else, if that is more, those that were seen
 * going out and those that were dropped before they could be.
 */
#pragma once

#include "analysis/subjects.h"

/* Beyond this, interfaces share an account and reasons count as OTHER. */
#define DROP_STATS_MAX_ENTRIES 131072
#define LEADING_REASONS 4

struct drop_stats;

struct drop_rate {
	double packets, dropped;
	struct reason_count {
		u32 reason; /* zero if there are no more */
		double dropped;
	} leading[LEADING_REASONS]; /* most first */
};

struct drop_stats *drop_stats_new(void);
struct drop_stats *drop_stats_copy(const struct drop_stats *drop_stats);
void drop_stats_free(struct drop_stats *drop_stats);

/* Counts each of the flow's packets `weight` times. A negative weight takes them out. */
void drop_stats_add(struct drop_stats *drop_stats, const struct flow *flow,
		    const struct subject_list *list, double weight);

bool drop_stats_overflowed(const struct drop_stats *drop_stats);

/* One for each subject. The caller frees them. */
struct drop_rate *drop_stats_rates(const struct drop_stats *drop_stats);
