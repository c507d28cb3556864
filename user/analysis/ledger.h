/*
 * How many packets with each trait there were, and how many of them were dropped.
 *
 * A packet can be in an ingress record, an egress record and a drop record, and must count once.
 * So there is an account for each interface that packets came in by, and one for the host's own.
 * Its packets are those that were seen coming in, or else, if that is more, those that were seen
 * going out and those that were dropped before they could be.
 */
#pragma once

#include "analysis/traits.h"

/* Beyond this, interfaces share an account and reasons count as OTHER. */
#define LEDGER_MAX_ENTRIES 131072
#define LEADING_REASONS 4

struct ledger;

struct balance {
	double packets, dropped;
	struct reason_count {
		u32 reason; /* zero if there are no more */
		double dropped;
	} leading[LEADING_REASONS]; /* most first */
};

struct ledger *ledger_new(void);
struct ledger *ledger_copy(const struct ledger *ledger);
void ledger_free(struct ledger *ledger);

/* Counts each of the flow's packets `weight` times. A negative weight takes them out. */
void ledger_add(struct ledger *ledger, const struct flow *flow, const struct trait_list *list,
		double weight);

bool ledger_overflowed(const struct ledger *ledger);

/* One for each trait. The caller frees them. */
struct balance *ledger_balance(const struct ledger *ledger);
