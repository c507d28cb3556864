/* The largest flows, how many flows have each trait, and what share of its packets is dropped. */
#pragma once

#include "analysis/ledger.h"
#include "analysis/ranking.h"

struct census {
	struct catalog catalog;
	u64 flows[TRAITS]; /* drop records are in none of these three */
	u64 packets, octets;
	u32 own_sample; /* the sampling interval of records that do not say. Zero is 1 */
	u32 lowest_sample, highest_sample;
	struct ranking largest, most_dropped;
	struct ledger *ledger; /* NULL if drops are not counted */
	u64 ledger_span_ns; /* zero, unless the ledger is of just so long a time up to now */
	bool filtered;
	bool expects_drops; /* so that it is worth saying that there were none */
};

struct census *census_new(bool with_drops);
struct census *census_copy(const struct census *census);

/* Leaves NULL behind, and serves as a CLEANUP function. */
void census_free(struct census **census);

u32 census_sample_of(const struct census *census, const struct flow_record *record);

void census_add(struct census *census, const struct flow_record *record);

/* The same, for a caller that has listed the traits from the census's catalog. */
void census_add_listed(struct census *census, const struct flow_record *record,
		       const struct trait_list *list);

/* Keeps what a flow has counted so far out of the ledger, when it is added later. */
void census_discount(struct census *census, const struct flow_record *record);

/*
 * One for each trait, which the caller frees. Where the records differ in sampling interval, these
 * are estimates of the packets before sampling.
 */
struct balance *census_balance(const struct census *census);
