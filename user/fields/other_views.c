#include "fields/other_views.h"

#include "config/target.h"
#include "eh_flags.h"

/* Returns false if they may be short: a last Fragment header can be a first or a later one. */
static bool infer_bits(struct chain *chain)
{
	u32 count = chain->run_count;
	bool ends_in_fragment = count && chain->runs[count - 1].type == PROTOCOL_FRAGMENT;

	for (u32 i = 0; i < count - ends_in_fragment; i++)
		chain->bits |= eh_flags[chain->runs[i].type] ?: BIT(EH_UNKNOWN);
	return !ends_in_fragment && count < CHAIN_MAX_RUNS;
}

static void add_to_flags(struct flow_record *record, u16 bits)
{
	record->flow.counts.marks |= (u32)bits << MARK_EH_SHIFT;
}

static unsigned int infer_from_runs(struct flow_record *record)
{
	bool no_next = record->flow.key.protocol == PROTOCOL_NO_NEXT_HEADER, exact = true;

	for (u32 i = 0; i < flow_details_chain_count(record->details); i++)
		exact &= infer_bits(&record->details->chains[i]);
	if (!exact)
		return LACKS_FLAGS_VIEW | LACKS_LENGTHS_VIEW;
	/* No Next Header alone has a length but no runs, so there may have been such packets. */
	add_to_flags(record, no_next ? BIT(EH_NO_NEXT) : 0);
	return no_next ? LACKS_LENGTHS_VIEW : 0;
}

static unsigned int infer_from_lists(struct flow_record *record,
				     const struct received_views *received)
{
	unsigned int lacks = received->bits ? 0 : infer_from_runs(record);

	for (u32 i = 0; i < flow_details_chain_count(record->details); i++)
		add_to_flags(record, record->details->chains[i].bits);
	if (received->bits && !received->runs)
		lacks |= LACKS_CHAINS_VIEW;
	if (!received->octets)
		lacks |= LACKS_CHAIN_OCTETS | LACKS_LENGTHS_VIEW;
	/* A list that was full has left out headers that the flags would have. */
	if (record->flow.counts.marks & (MARK_CUT_SHORT | MARK_CHAIN_DROPPED))
		lacks |= LACKS_FLAGS_VIEW;
	flow_details_made(&record->details)->own_view =
		lacks & LACKS_CHAINS_VIEW ? EH_VIEW_LENGTHS : EH_VIEW_CHAINS;
	return lacks;
}

void infer_other_views(struct flow_record *record, const struct received_views *received)
{
	bool has_lists = received->runs || received->bits;
	unsigned int lacks = received->limit ? 0 : LACKS_EH_LIMIT;

	if (received->flags && !has_lists) {
		if (record_eh_bits(record) && !(record->flow.counts.marks & MARK_CHAIN_DROPPED))
			lacks |= LACKS_CHAINS_VIEW | LACKS_LENGTHS_VIEW;
	} else if (!has_lists && !received->limit) {
		lacks |= LACKS_EVERY_VIEW;
	} else if (!received->flags || !received->runs || !received->bits) {
		lacks |= infer_from_lists(record, received);
	}
	record_add_lacks(record, lacks);
}
