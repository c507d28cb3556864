#include "analysis/rows.h"

#include <stdlib.h>
#include <string.h>

#include "record/names.h"

const struct topic_entry topics[TOPICS] = {
	[TOPIC_HEADERS] = { "header", "IPv6", SUBJECT_IPV6, SUBJECT_UNTOLD_HEADERS,
			    FIRST_HEADER_SUBJECT, FIRST_TCP_SUBJECT },
	[TOPIC_CHAINS] = { "chain", "IPv6", SUBJECT_IPV6, SUBJECT_UNTOLD_CHAIN, SUBJECT_CUT_CHAIN,
			   SUBJECT_UNLISTED_EXPORTER },
	[TOPIC_TCP_OPTIONS] = { "TCP option", "TCP", SUBJECT_TCP, SUBJECT_UNTOLD_TCP_OPTIONS,
				FIRST_TCP_SUBJECT, FIRST_UDP_SUBJECT },
	[TOPIC_UDP_OPTIONS] = { "UDP option", "UDP", SUBJECT_UDP, SUBJECT_UNTOLD_UDP_OPTIONS,
				FIRST_UDP_SUBJECT, NAMED_SUBJECTS },
};

static bool is_of_topic(enum subject subject, const struct topic_entry *entry)
{
	return subject == entry->untold || (subject >= entry->first && subject < entry->end);
}

const char *subject_kind(enum subject subject)
{
	for (size_t i = 0; i < TOPICS; i++)
		if (is_of_topic(subject, &topics[i]))
			return topics[i].singular;
	if (subject >= SUBJECT_UNLISTED_EXPORTER)
		return "exporter";
	return subject == SUBJECT_NO_HEADER ? "IPv6" : "all";
}

void add_subject_name(struct text *out, const struct catalog *catalog, enum subject subject)
{
	if (subject < FIRST_TCP_SUBJECT)
		add_name(out, NAMES_EH_BIT, subject - FIRST_HEADER_SUBJECT);
	else if (subject < FIRST_UDP_SUBJECT)
		add_name(out, NAMES_TCP_KIND, subject - FIRST_TCP_SUBJECT);
	else if (subject < NAMED_SUBJECTS)
		add_name(out, NAMES_UDP_KIND, subject - FIRST_UDP_SUBJECT);
	else if (subject == SUBJECT_UNLISTED_CHAIN || subject == SUBJECT_UNLISTED_EXPORTER)
		text_add(out, "(others)");
	else if (subject >= FIRST_EXPORTER_SUBJECT)
		add_exporter_address(out, &catalog->exporters[subject - FIRST_EXPORTER_SUBJECT]);
	else if (subject >= FIRST_CHAIN_SUBJECT)
		add_chain(out, &catalog->chains[subject - FIRST_CHAIN_SUBJECT]);
	else if (subject == SUBJECT_CUT_CHAIN)
		text_add(out, "(cut short)");
	else if (subject == SUBJECT_NO_HEADER)
		text_add(out, "no header");
	else
		text_add(out, subject == SUBJECT_ANY ? "packets" : "unknown");
}

static void subject_rows_free(struct subject_rows *list)
{
	for (size_t i = 0; i < list->count; i++)
		text_free(&list->rows[i].name);
	free(list->rows);
}

static void add_row(struct subject_rows *list, const struct flow_stats *stats, enum subject subject,
		    double first_order, double second_order)
{
	struct subject_row *row;

	list->rows = reallocate(list->rows, list->count + 1, sizeof(*row));
	row = &list->rows[list->count++];
	*row = (struct subject_row){ subject, .order = { first_order, second_order } };
	add_subject_name(&row->name, &stats->catalog, subject);
}

static int highest_first(const void *first, const void *second)
{
	const struct subject_row *a = first, *b = second;

	for (size_t i = 0; i < ARRAY_SIZE(a->order); i++)
		if (a->order[i] != b->order[i])
			return a->order[i] > b->order[i] ? -1 : 1;
	return strcasecmp(subject_kind(a->subject), subject_kind(b->subject)) ?:
		       strcmp(a->name.data, b->name.data);
}

static void sort_rows(struct subject_rows *list)
{
	if (list->count)
		qsort(list->rows, list->count, sizeof(*list->rows), highest_first);
}

/* What any flow had of a topic. */
static void list_shares(struct subject_rows *list, const struct flow_stats *stats, enum topic topic)
{
	for (enum subject subject = 0; subject < SUBJECTS; subject++)
		if (stats->flows[subject] && is_of_topic(subject, &topics[topic]))
			add_row(list, stats, subject, (double)stats->flows[subject], 0);
	sort_rows(list);
}

static void list_losses(struct subject_rows *list, const struct flow_stats *stats,
			const struct drop_rate *drop_rates)
{
	const double above_any_share = 2;
	const double doubt = 10; /* packets, so that 1 of 1 does not come before 37 of 100 */

	if (drop_rates[SUBJECT_ANY].dropped <= 0)
		return;
	add_row(list, stats, SUBJECT_ANY, above_any_share, 0);
	for (enum subject subject = 0; subject < SUBJECTS; subject++) {
		const struct drop_rate *drop_rate = &drop_rates[subject];
		bool is_base = subject >= SUBJECT_ANY && subject <= SUBJECT_UDP;

		if (subject == SUBJECT_NO_HEADER ? drop_rate->packets > 0 :
						   drop_rate->dropped > 0 && !is_base)
			add_row(list, stats, subject,
				drop_rate->dropped / (drop_rate->packets + doubt),
				drop_rate->dropped);
	}
	sort_rows(list);
}

void rows_init(struct rows *rows, const struct flow_stats *stats)
{
	*rows = (struct rows){ flow_stats_drop_rates(stats) };
	for (enum topic topic = 0; topic < TOPICS; topic++)
		list_shares(&rows->shares[topic], stats, topic);
	list_losses(&rows->losses, stats, rows->drop_rates);
	rows->largest.count = ranking_list(&stats->largest, rows->largest.flows);
	rows->most_dropped.count = ranking_list(&stats->most_dropped, rows->most_dropped.flows);
}

void rows_free(struct rows *rows)
{
	for (enum topic topic = 0; topic < TOPICS; topic++)
		subject_rows_free(&rows->shares[topic]);
	subject_rows_free(&rows->losses);
	free(rows->drop_rates);
}
