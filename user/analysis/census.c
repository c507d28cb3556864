#include "analysis/census.h"

#include <stdlib.h>

#include "util/memory.h"

struct census *census_new(bool with_drops)
{
	struct census *census = allocate(1, sizeof(*census));

	census->ledger = with_drops ? ledger_new() : NULL;
	return census;
}

struct census *census_copy(const struct census *census)
{
	struct census *copy = reallocate(NULL, 1, sizeof(*copy));

	*copy = *census;
	copy->ledger = census->ledger ? ledger_copy(census->ledger) : NULL;
	return copy;
}

void census_free(struct census **census)
{
	if (*census)
		ledger_free((*census)->ledger);
	free(*census);
	*census = NULL;
}

u32 census_sample_of(const struct census *census, const struct flow_record *record)
{
	const struct origin *origin = record_origin(record);

	return (origin ? origin->sample : census->own_sample) ?: 1;
}

void census_add_listed(struct census *census, const struct flow_record *record,
		       const struct trait_list *list)
{
	const struct flow *flow = &record->flow;
	u32 sample = census_sample_of(census, record);

	census->lowest_sample = MIN(census->lowest_sample ?: sample, sample);
	census->highest_sample = MAX(census->highest_sample, sample);
	if (census->ledger)
		ledger_add(census->ledger, flow, list, sample);
	if (flow->key.drop_reason) {
		ranking_add(&census->most_dropped, record, list->exporter);
		return;
	}
	census->packets += flow->counts.packets;
	census->octets += flow->counts.octets;
	for (size_t i = 0; i < list->count; i++)
		census->flows[list->traits[i]]++;
	ranking_add(&census->largest, record, list->exporter);
}

void census_add(struct census *census, const struct flow_record *record)
{
	struct trait_list list;

	list_traits(&census->catalog, record, &list);
	census_add_listed(census, record, &list);
}

void census_discount(struct census *census, const struct flow_record *record)
{
	struct trait_list list;

	list_traits(&census->catalog, record, &list);
	ledger_add(census->ledger, &record->flow, &list, -(double)census_sample_of(census, record));
}

struct balance *census_balance(const struct census *census)
{
	bool one_rate = census->lowest_sample == census->highest_sample;
	double sample = one_rate ? MAX(census->lowest_sample, 1) : 1;
	struct balance *balances;

	if (!census->ledger)
		return allocate(TRAITS, sizeof(*balances));
	balances = ledger_balance(census->ledger);
	for (struct balance *balance = balances; balance < balances + TRAITS; balance++) {
		balance->packets /= sample;
		balance->dropped /= sample;
		for (size_t i = 0; i < LEADING_REASONS; i++)
			balance->leading[i].dropped /= sample;
	}
	return balances;
}
