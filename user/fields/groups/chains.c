/*
 * The lists of a flow's header chains.
 *
 * The stored profile has both lists for each chain, so that every view can be made from it. There,
 * a run of no headers says that further runs found no room, and a second, false
 * ipv6ExtensionHeadersLimit says so of further chains.
 */
#include "fields/group.h"

static bool applies(const struct record_view *view)
{
	return view->chain_count || view->profile == PROFILE_STORED;
}

static void put_runs(struct encoded_record *out, const struct chain *chain, bool mark_dropped)
{
	u8 *to = add_sub_template_list(out, IE_EH_TYPE_COUNT_LIST, SEMANTIC_ORDERED, TEMPLATE_RUN,
				       chain->run_count + mark_dropped);

	for (u32 i = 0; i < chain->run_count; i++)
		to = put_number(put_number(to, chain->runs[i].type, 1), chain->runs[i].count, 1);
	if (mark_dropped)
		put_number(to, 0, 2);
}

static void put_bits_and_length(struct encoded_record *out, const struct chain *chain)
{
	enum list_template id = chain->bits > 0xff ? TEMPLATE_LONG_LENGTH : TEMPLATE_SHORT_LENGTH;
	const struct field *members = list_template_fields(id);
	u8 *to = add_sub_template_list(out, IE_EH_CHAIN_LENGTH_LIST, SEMANTIC_ALL_OF, id, 1);

	put_number(put_number(to, chain->bits, members[0].size), chain->octets, members[1].size);
}

static void encode_stored(struct encoded_record *out, const struct flow_record *record)
{
	if (record->flow.counts.marks & MARK_CHAIN_DROPPED)
		put_boolean(out, IE_EH_LIMIT, false);
	for (u32 i = 0; i < flow_details_chain_count(record->details); i++) {
		const struct chain *chain = &record->details->chains[i];

		put_runs(out, chain, chain->runs_dropped);
		put_bits_and_length(out, chain);
	}
}

static void encode(struct encoded_record *out, const struct record_view *view)
{
	if (view->profile == PROFILE_STORED && view->form != FORM_PLAIN)
		encode_stored(out, view->record);
	for (u32 i = 0; i < view->chain_count; i++) {
		if (view->eh_view == EH_VIEW_LENGTHS) {
			put_bits_and_length(out, view->chains[i]);
		} else {
			put_runs(out, view->chains[i], false);
			put_unsigned(out, IE_EH_CHAIN_LENGTH, view->chains[i]->octets);
		}
	}
}

static void decode_runs(struct chain *chain, const struct value *value)
{
	struct values entry;

	for (struct list_reader list = list_open(value); list_next(&list, &entry);) {
		struct chain_run run = { get_unsigned(&entry, IE_EH_TYPE),
					 get_unsigned(&entry, IE_EH_COUNT) };

		if (run.count && chain->run_count < CHAIN_MAX_RUNS)
			chain->runs[chain->run_count++] = run;
		else
			chain->runs_dropped = true;
	}
}

static void decode_length(struct chain *chain, const struct value *value)
{
	struct list_reader list;
	struct values entry;

	if (value->id == IE_EH_CHAIN_LENGTH) {
		chain->octets = get_number(value->octets, value->size);
		return;
	}
	list = list_open(value);
	if (list_next(&list, &entry)) {
		chain->bits = get_unsigned(&entry, IE_EH_FULL) & (BIT(EH_BIT_COUNT) - 1);
		chain->octets = get_unsigned(&entry, IE_EH_CHAIN_LENGTH);
	}
}

/* In every view a chain ends with its length. */
static void decode(struct flow_record *record, const struct values *values)
{
	u32 *marks = &record->flow.counts.marks;
	struct chain chain = { 0 };

	for (const struct value *value = values->items; value < values->items + values->count;
	     value++) {
		if (value->id == IE_EH_LIMIT && value != value_of(values, IE_EH_LIMIT))
			*marks |= MARK_CHAIN_DROPPED;
		if (value->id == IE_EH_TYPE_COUNT_LIST)
			decode_runs(&chain, value);
		if (value->id != IE_EH_CHAIN_LENGTH && value->id != IE_EH_CHAIN_LENGTH_LIST)
			continue;
		decode_length(&chain, value);
		if (flow_details_chain_count(record->details) < FLOW_MAX_CHAINS)
			flow_details_add_chain(&record->details, &chain);
		else
			*marks |= MARK_CHAIN_DROPPED;
		chain = (struct chain){ 0 };
	}
}

const struct field_group chains_group = { applies, encode, decode, NULL, .plain_shapes = 1 };
