#include "analysis/totals.h"

void totals_add(struct totals *totals, const struct flow_record *record)
{
	const struct flow *flow = &record->flow;
	u16 traits[NAMED_TRAITS];
	size_t count = list_named_traits(record, traits);

	for (const u16 *trait = traits; trait < traits + count; trait++) {
		if (flow->key.drop_reason) {
			totals->dropped[*trait] += flow->counts.packets;
		} else {
			totals->flows[*trait]++;
			totals->packets[*trait] += flow->counts.packets;
		}
	}
}
