#include "analysis/totals.h"

void totals_add(struct totals *totals, const struct flow_record *record)
{
	const struct flow *flow = &record->flow;
	u16 subjects[NAMED_SUBJECTS];
	size_t count = list_named_subjects(record, subjects);

	for (const u16 *subject = subjects; subject < subjects + count; subject++) {
		if (flow->key.drop_reason) {
			totals->dropped[*subject] += flow->counts.packets;
		} else {
			totals->flows[*subject]++;
			totals->packets[*subject] += flow->counts.packets;
		}
	}
}
