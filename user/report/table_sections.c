#include <stdlib.h>

#include "fields/names.h"
#include "flow/drop_reasons.h"
#include "format/shares.h"
#include "report/html.h"
#include "report/sections.h"

#define OPEN_LOSS_ROWS 16 /* the rest are folded away */
#define LARGEST_ROWS 20
#define MOST_DROPPED_ROWS 10

/* The leading reasons of all drops each have a colour, and the rest share one. */
static unsigned int colour_of(const struct balance *balances, u32 reason)
{
	static const unsigned int colours[LEADING_REASONS + 1] = { 2, 0, 4, 3, 5 };
	size_t place = 0;

	while (place < LEADING_REASONS && balances[TRAIT_ANY].leading[place].reason != reason)
		place++;
	return colours[place];
}

static void add_reason(struct text *bar, struct text *words, const char *name, unsigned int colour,
		       double before, double dropped, double packets)
{
	text_printf(bar, "<rect class=\"c%u\" x=\"%.2f%%\" width=\"%.2f%%\" height=\"12\"/>",
		    colour, 100 * before / packets, MAX(100 * dropped / packets, 0.3));
	text_printf(words, "<span><i class=\"c%u\"></i>", colour);
	html_add_text(words, name);
	text_add(words, " ");
	html_add_count(words, whole_packets(dropped));
	text_add(words, "</span> ");
}

static void add_reasons(struct text *out, const struct balance *balances, enum trait trait)
{
	const struct balance *balance = &balances[trait];
	double listed = 0;
	AUTO_TEXT(words);

	text_add(out, "<td class=\"bar\"><svg aria-hidden=\"true\" width=\"100%\" height=\"12\">"
		      "<rect class=\"rest\" width=\"100%\" height=\"12\"/>");
	for (size_t i = 0; i < LEADING_REASONS && balance->leading[i].reason; i++) {
		struct reason_count count = balance->leading[i];

		add_reason(out, &words, drop_reason_name(count.reason),
			   colour_of(balances, count.reason), listed, count.dropped,
			   balance->packets);
		listed += count.dropped;
	}
	if (balance->dropped > listed)
		add_reason(out, &words, "others", colour_of(balances, MAX_DROP_REASONS), listed,
			   balance->dropped - listed, balance->packets);
	text_printf(out, "</svg></td><td class=\"why\">%s</td>", text_string(&words));
}

static void add_loss(struct text *out, const struct balance *balances, const struct trait_row *row)
{
	const struct balance *balance = &balances[row->trait];

	text_printf(out, "<tr><td><small>%s</small> ", trait_kind(row->trait));
	html_add_text(out, row->name.data);
	text_add(out, "</td><td class=\"n\"><b>");
	html_add_percentage(out, balance->dropped, balance->packets);
	text_add(out, "</b></td><td class=\"n\">");
	html_add_count(out, whole_packets(balance->dropped));
	text_add(out, " of ");
	html_add_count(out, whole_packets(balance->packets));
	text_add(out, "</td>");
	add_reasons(out, balances, row->trait);
	text_add(out, "</tr>\n");
}

static void add_losses(struct text *out, const struct balance *balances,
		       const struct trait_row *rows, size_t count)
{
	text_add(out, "<table class=\"stack\"><thead><tr><th>Packets with</th>"
		      "<th class=\"n\">Dropped</th><th class=\"n\">Packets</th>"
		      "<th>0 to 100%</th><th>The kernel's reasons</th></tr></thead><tbody>\n");
	for (size_t i = 0; i < count; i++)
		add_loss(out, balances, &rows[i]);
	text_add(out, "</tbody></table>\n");
}

void add_drops_section(struct text *out, const struct findings *findings)
{
	const struct census *census = findings->census;
	AUTO_FREE struct balance *balances = census_balance(census);
	AUTO_ROWS(list);

	list_losses(&list, census, balances);
	if (!list.count) {
		html_add_empty(out, "The input has no drop records. "
				    "<code>ipfixmeter run --drops</code> makes them.");
		return;
	}
	text_add(out, "<p>A forwarded packet counts once at each exporter. What is not listed "
		      "lost no packet.");
	if (census->lowest_sample != census->highest_sample)
		text_add(out, " The records differ in sampling interval, so each is multiplied "
			      "by its own.");
	if (ledger_overflowed(census->ledger))
		text_add(out, " There are too many interfaces to keep apart, so the shares are "
			      "approximate.");
	text_add(out, "</p>\n");
	add_losses(out, balances, list.rows, MIN(list.count, OPEN_LOSS_ROWS));
	if (list.count <= OPEN_LOSS_ROWS)
		return;
	text_printf(out, "<details><summary>%zu more</summary>", list.count - OPEN_LOSS_ROWS);
	add_losses(out, balances, list.rows + OPEN_LOSS_ROWS, list.count - OPEN_LOSS_ROWS);
	text_add(out, "</details>\n");
}

/* Empties `content`. */
static void add_cell(struct text *out, const char *attributes, struct text *content)
{
	text_printf(out, "<td%s>", attributes);
	html_add_text(out, text_string(content));
	text_add(out, "</td>");
	text_clear(content);
}

static void add_flow(struct text *out, const struct findings *findings,
		     const struct ranked_flow *flow)
{
	const struct catalog *catalog = &findings->census->catalog;
	AUTO_TEXT(cell);

	text_add(out, "<tr>");
	if (flow->exporter)
		add_trait_name(&cell, catalog, flow->exporter);
	if (catalog->exporter_count)
		add_cell(out, "", &cell);
	add_ranked_interface(&cell, flow, findings->interfaces);
	text_add(&cell, flow->key.flags & KEY_EGRESS ? " out" : " in");
	add_cell(out, "", &cell);
	add_name(&cell, NAMES_PROTOCOL, flow->key.protocol);
	add_cell(out, "", &cell);
	add_endpoint(&cell, &flow->key, true);
	add_cell(out, " class=\"end\" data-before=\"from\"", &cell);
	add_endpoint(&cell, &flow->key, false);
	add_cell(out, " class=\"end\" data-before=\"to\"", &cell);
	text_add(&cell, drop_reason_name(flow->key.drop_reason));
	if (flow->key.drop_reason)
		add_cell(out, "", &cell);
	html_add_count(&cell, flow->packets);
	add_cell(out, " class=\"n\" data-after=\"packets\"", &cell);
	html_add_count(&cell, flow->octets);
	add_cell(out, " class=\"n\" data-after=\"octets\"", &cell);
	text_add(out, "</tr>\n");
}

static void add_ranking(struct text *out, const struct findings *findings, bool of_drops)
{
	const struct census *census = findings->census;
	const struct ranked_flow *flows[RANKING_SIZE];
	size_t count = ranking_list(of_drops ? &census->most_dropped : &census->largest, flows);

	if (!count)
		return;
	text_printf(out,
		    "%s<div class=\"scroll\"><table class=\"stack\"><thead><tr>%s<th>Interface</th>"
		    "<th>Protocol</th><th>Source</th><th>Destination</th>%s"
		    "<th class=\"n\">Packets</th><th class=\"n\">Octets</th></tr></thead><tbody>\n",
		    of_drops ? "<h3>Those that lost the most octets</h3>" : "",
		    census->catalog.exporter_count ? "<th>Exporter</th>" : "",
		    of_drops ? "<th>Reason</th>" : "");
	for (size_t i = 0; i < MIN(count, of_drops ? MOST_DROPPED_ROWS : LARGEST_ROWS); i++)
		add_flow(out, findings, flows[i]);
	text_add(out, "</tbody></table></div>\n");
}

void add_flows_section(struct text *out, const struct findings *findings)
{
	if (findings->census->flows[TRAIT_ANY])
		text_add(out, "<p>By octets, each summed over its records.</p>\n");
	else
		html_add_empty(out, "There are only drop records.");
	add_ranking(out, findings, false);
	add_ranking(out, findings, true);
}
