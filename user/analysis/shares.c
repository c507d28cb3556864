#include "analysis/shares.h"

#include <stdlib.h>
#include <string.h>

#include "record/names.h"

const struct topic_entry topics[TOPICS] = {
	[TOPIC_HEADERS] = { "header", "IPv6", TRAIT_IPV6, TRAIT_UNTOLD_HEADERS, FIRST_HEADER_TRAIT,
			    FIRST_TCP_TRAIT },
	[TOPIC_CHAINS] = { "chain", "IPv6", TRAIT_IPV6, TRAIT_UNTOLD_CHAIN, TRAIT_CUT_CHAIN,
			   TRAIT_UNLISTED_EXPORTER },
	[TOPIC_TCP_OPTIONS] = { "TCP option", "TCP", TRAIT_TCP, TRAIT_UNTOLD_TCP_OPTIONS,
				FIRST_TCP_TRAIT, FIRST_UDP_TRAIT },
	[TOPIC_UDP_OPTIONS] = { "UDP option", "UDP", TRAIT_UDP, TRAIT_UNTOLD_UDP_OPTIONS,
				FIRST_UDP_TRAIT, NAMED_TRAITS },
};

static bool is_of_topic(enum trait trait, const struct topic_entry *entry)
{
	return trait == entry->untold || (trait >= entry->first && trait < entry->end);
}

const char *trait_kind(enum trait trait)
{
	for (size_t i = 0; i < TOPICS; i++)
		if (is_of_topic(trait, &topics[i]))
			return topics[i].singular;
	if (trait >= TRAIT_UNLISTED_EXPORTER)
		return "exporter";
	return trait == TRAIT_NO_HEADER ? "IPv6" : "all";
}

void add_trait_name(struct text *out, const struct catalog *catalog, enum trait trait)
{
	if (trait < FIRST_TCP_TRAIT)
		add_name(out, NAMES_EH_BIT, trait - FIRST_HEADER_TRAIT);
	else if (trait < FIRST_UDP_TRAIT)
		add_name(out, NAMES_TCP_KIND, trait - FIRST_TCP_TRAIT);
	else if (trait < NAMED_TRAITS)
		add_name(out, NAMES_UDP_KIND, trait - FIRST_UDP_TRAIT);
	else if (trait == TRAIT_UNLISTED_CHAIN || trait == TRAIT_UNLISTED_EXPORTER)
		text_add(out, "(others)");
	else if (trait >= FIRST_EXPORTER_TRAIT)
		add_exporter_address(out, &catalog->exporters[trait - FIRST_EXPORTER_TRAIT]);
	else if (trait >= FIRST_CHAIN_TRAIT)
		add_chain(out, &catalog->chains[trait - FIRST_CHAIN_TRAIT]);
	else if (trait == TRAIT_CUT_CHAIN)
		text_add(out, "(cut short)");
	else if (trait == TRAIT_NO_HEADER)
		text_add(out, "no header");
	else
		text_add(out, trait == TRAIT_ANY ? "packets" : "unknown");
}

void trait_rows_free(struct trait_rows *list)
{
	for (size_t i = 0; i < list->count; i++)
		text_free(&list->rows[i].name);
	free(list->rows);
}

static void add_row(struct trait_rows *list, const struct census *census, enum trait trait,
		    double first_order, double second_order)
{
	struct trait_row *row;

	list->rows = reallocate(list->rows, list->count + 1, sizeof(*row));
	row = &list->rows[list->count++];
	*row = (struct trait_row){ trait, .order = { first_order, second_order } };
	add_trait_name(&row->name, &census->catalog, trait);
}

static int highest_first(const void *first, const void *second)
{
	const struct trait_row *a = first, *b = second;

	for (size_t i = 0; i < ARRAY_SIZE(a->order); i++)
		if (a->order[i] != b->order[i])
			return a->order[i] > b->order[i] ? -1 : 1;
	return strcasecmp(trait_kind(a->trait), trait_kind(b->trait)) ?:
		       strcmp(a->name.data, b->name.data);
}

static void sort_rows(struct trait_rows *list)
{
	if (list->count)
		qsort(list->rows, list->count, sizeof(*list->rows), highest_first);
}

void list_shares(struct trait_rows *list, const struct census *census, enum topic topic)
{
	for (enum trait trait = 0; trait < TRAITS; trait++)
		if (census->flows[trait] && is_of_topic(trait, &topics[topic]))
			add_row(list, census, trait, (double)census->flows[trait], 0);
	sort_rows(list);
}

void list_losses(struct trait_rows *list, const struct census *census,
		 const struct balance *balances)
{
	const double above_any_share = 2;
	const double doubt = 10; /* packets, so that 1 of 1 does not come before 37 of 100 */

	if (balances[TRAIT_ANY].dropped <= 0)
		return;
	add_row(list, census, TRAIT_ANY, above_any_share, 0);
	for (enum trait trait = 0; trait < TRAITS; trait++) {
		const struct balance *balance = &balances[trait];
		bool is_base = trait >= TRAIT_ANY && trait <= TRAIT_UDP;

		if (trait == TRAIT_NO_HEADER ? balance->packets > 0 :
					       balance->dropped > 0 && !is_base)
			add_row(list, census, trait, balance->dropped / (balance->packets + doubt),
				balance->dropped);
	}
	sort_rows(list);
}

void add_percentage(struct text *out, double part, double whole, bool with_tenths)
{
	double percent = part > 0 ? 100 * part / whole : 0;

	if (part <= 0 || part >= whole)
		text_add(out, part > 0 ? "100%" : "0%");
	else if (percent < 0.1)
		text_add(out, "<0.1%");
	else
		text_printf(out, "%.*f%%", with_tenths || percent < 9.95 || percent > 99,
			    MIN(percent, 99.9));
}

u64 whole_packets(double packets)
{
	return packets < 0x1p64 ? (u64)packets : ~0ULL;
}

void add_ranked_interface(struct text *out, const struct ranked_flow *flow,
			  const struct interface_names *interfaces)
{
	if (flow->received || flow->renamed)
		add_named_interface(out, flow->interface[0] ? flow->interface : NULL,
				    flow->key.ifindex);
	else
		add_interface(out, interfaces, flow->key.ifindex);
}
