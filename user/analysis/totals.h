/* Counts since the start: flows and packets by header and option, and drops by reason. */
#pragma once

#include "analysis/subjects.h"
#include "record/drop_reasons.h"

struct totals {
	u64 flows[NAMED_SUBJECTS], packets[NAMED_SUBJECTS], dropped[NAMED_SUBJECTS];
	u64 drops[MAX_DROP_REASONS];
};

/* Leaves `drops` alone, which an agent knows long before the record ends. */
void totals_add(struct totals *totals, const struct flow_record *record);

INLINE void totals_add_drop(struct totals *totals, const struct flow *flow)
{
	totals->drops[MIN(flow->key.drop_reason, MAX_DROP_REASONS - 1)] += flow->counts.packets;
}
