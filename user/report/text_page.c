#include "report/text_page.h"

#include <stdlib.h>
#include <string.h>

#include "analysis/rows.h"
#include "record/drop_reasons.h"
#include "record/names.h"
#include "report/cells.h"

#define UNLIMITED_FLOW_ROWS 10
#define MAX_FLOW_ROWS 64
#define FRAME_ROWS 6 /* totals, two blank lines and three lines of headings */
#define LOSS_FRAME_ROWS 2

enum part { PART_SHARES, PART_LOSSES, PART_FLOWS, PARTS };

struct page {
	struct text *out;
	const struct flow_stats *stats;
	const struct interface_names *interfaces;
	size_t columns;
	const struct rows *rows;
	bool lists_drops; /* in the place of flows, when there are only those */
	const struct flow_rows *listed;
	size_t heights[PARTS];
};

static void end_line(struct text *out)
{
	while (out->length && out->data[out->length - 1] == ' ')
		out->length--;
	text_add(out, "\n");
}

static size_t characters_in(const char *string)
{
	size_t count = 0;

	for (; *string; string++)
		count += (*string & 0xc0) != 0x80;
	return count;
}

/* With a space behind it. */
static void add_cell(struct text *out, const char *string, size_t width)
{
	size_t start = out->length;

	text_add_printable(out, string);
	text_fit(out, start, width);
	text_add(out, " ");
}

static void add_right_aligned(struct text *out, u64 number, int width)
{
	AUTO_TEXT(rounded);

	text_add_rounded(&rounded, number);
	text_printf(out, "%*s", width, text_string(&rounded));
}

static void add_share(struct text *out, double part, double whole, bool with_tenths)
{
	AUTO_TEXT(share);

	add_percentage(&share, part, whole, with_tenths);
	text_printf(out, "%5s", share.data);
}

static bool is_row_for_the_rest(const struct subject_rows *list, size_t row, size_t row_count)
{
	return row == row_count - 1 && list->count > row_count;
}

/* The first two lines are the heading. */
static void spell_share_cell(struct text *cell, const struct page *page, enum topic topic,
			     size_t line)
{
	static const char *const titles[] = { "HEADERS", "CHAINS", "TCP OPTIONS", "UDP OPTIONS" };
	const struct subject_rows *list = &page->rows->shares[topic];
	const u64 *flows = page->stats->flows;
	size_t row = line - 2;

	if (line == 0) {
		text_add(cell, titles[topic]);
	} else if (line == 1) {
		text_add(cell, "of ");
		text_add_rounded(cell, flows[topics[topic].base]);
		text_printf(cell, " %s", topics[topic].base_name);
	} else if (is_row_for_the_rest(list, row, page->heights[PART_SHARES])) {
		text_printf(cell, "+%zu more", list->count - row);
	} else if (row < list->count) {
		add_share(cell, (double)flows[list->rows[row].subject],
			  (double)flows[topics[topic].base], true);
		text_printf(cell, " %s", list->rows[row].name.data);
	} else if (row == 0) {
		text_add(cell, "none");
	}
}

static void add_shares(const struct page *page)
{
	const size_t narrow = page->columns >= 80 ? 18 : 14, first = page->columns >= 80 ? 15 : 14;
	const size_t widths[] = { first, MIN(page->columns - first - 2 * narrow, 60), narrow,
				  narrow };

	for (size_t line = 0; line < page->heights[PART_SHARES] + 2; line++) {
		for (enum topic topic = 0; topic < TOPICS; topic++) {
			AUTO_TEXT(cell);

			spell_share_cell(&cell, page, topic, line);
			add_cell(page->out, text_string(&cell), widths[topic] - 1);
		}
		end_line(page->out);
	}
}

/* A long address loses its middle: the prefix, the host and the port tell the most. */
static void add_address_cell(struct text *out, const struct text *whole, size_t width)
{
	size_t start = out->length, head = width / 3;

	if (whole->length <= width)
		text_add(out, text_string(whole));
	else
		text_printf(out, "%.*s…%s", (int)head, whole->data,
			    whole->data + whole->length - (width - head - 1));
	text_fit(out, start, width + 1);
}

enum flow_column { EXPORTER, INTERFACE, SOURCE, DESTINATION, FLOW_COLUMNS };

static void spell_flow(struct text *cell, const struct page *page, size_t row,
		       enum flow_column column)
{
	const struct ranked_flow *flow = page->listed->flows[row];

	text_clear(cell);
	if (column == INTERFACE)
		add_ranked_interface(cell, flow, page->interfaces);
	else if (column != EXPORTER)
		add_endpoint(cell, &flow->key, column == SOURCE);
	else if (flow->exporter)
		add_subject_name(cell, &page->stats->catalog, flow->exporter);
}

static size_t exporter_width(const struct page *page)
{
	AUTO_TEXT(cell);
	size_t width = 0;

	for (size_t row = 0; row < page->heights[PART_FLOWS]; row++) {
		spell_flow(&cell, page, row, EXPORTER);
		width = MAX(width, cell.length);
	}
	return width ? MIN(MAX(width, strlen("EXPORTER")), page->columns / 5 - 1) : 0;
}

static void add_flow(const struct page *page, size_t row, const size_t widths[FLOW_COLUMNS])
{
	const struct ranked_flow *flow = page->listed->flows[row];
	struct text *out = page->out;
	AUTO_TEXT(cell);

	spell_flow(&cell, page, row, EXPORTER);
	if (widths[EXPORTER])
		add_address_cell(out, &cell, widths[EXPORTER]);
	spell_flow(&cell, page, row, INTERFACE);
	add_cell(out, text_string(&cell), widths[INTERFACE]);
	add_cell(out, flow->key.flags & KEY_EGRESS ? "out" : "in", 3);
	text_clear(&cell);
	add_name(&cell, NAMES_PROTOCOL, flow->key.protocol);
	add_cell(out, cell.data, 5);
	for (enum flow_column column = SOURCE; column <= DESTINATION; column++) {
		spell_flow(&cell, page, row, column);
		add_address_cell(out, &cell, widths[column]);
	}
	add_right_aligned(out, flow->packets, 4);
	add_right_aligned(out, flow->octets, 7);
	end_line(out);
}

static void add_flows(const struct page *page)
{
	size_t widths[FLOW_COLUMNS] = { exporter_width(page) }, taken = 25;

	taken += widths[EXPORTER] ? widths[EXPORTER] + 1 : 0;
	widths[INTERFACE] = page->columns >= taken + 75 ? 15 : 7;
	widths[SOURCE] = MIN((page->columns - taken - widths[INTERFACE]) / 2, 47);
	widths[DESTINATION] = widths[SOURCE];
	if (widths[EXPORTER])
		add_cell(page->out, "EXPORTER", widths[EXPORTER]);
	add_cell(page->out, "IFACE", widths[INTERFACE]);
	text_add(page->out, "DIR PROTO ");
	add_cell(page->out, "SOURCE", widths[SOURCE]);
	add_cell(page->out, "DESTINATION", widths[DESTINATION]);
	text_add(page->out, page->lists_drops ? "LOST OCTETS\n" : "PKTS OCTETS\n");
	for (size_t row = 0; row < page->heights[PART_FLOWS]; row++)
		add_flow(page, row, widths);
}

#define KIND_WIDTH 10
#define DROPPED_WIDTH sizeof("<0.1% dropped ")
#define COUNTS_WIDTH sizeof("1234 of 1234")

static void add_loss(const struct page *page, const struct subject_row *row, size_t name_width,
		     size_t reason_width)
{
	const struct drop_rate *drop_rate = &page->rows->drop_rates[row->subject];
	struct text *out = page->out;

	add_cell(out, subject_kind(row->subject), KIND_WIDTH);
	add_cell(out, row->name.data, name_width);
	add_share(out, drop_rate->dropped, drop_rate->packets, false);
	text_add(out, " dropped  ");
	add_cell(out, drop_reason_name(drop_rate->leading[0].reason), reason_width);
	add_right_aligned(out, whole_packets(drop_rate->dropped), 5);
	text_add(out, " of ");
	text_add_rounded(out, whole_packets(drop_rate->packets));
	end_line(out);
}

static void spell_period(struct text *out, const struct flow_stats *stats)
{
	if (stats->drop_stats_span_ns)
		text_printf(out, ", LAST %llu s",
			    (stats->drop_stats_span_ns + NS_PER_SECOND - 1) / NS_PER_SECOND);
}

static void add_losses(const struct page *page)
{
	const struct subject_rows *list = &page->rows->losses;
	size_t room = page->columns - KIND_WIDTH - DROPPED_WIDTH - COUNTS_WIDTH - 3;
	size_t name_width = strlen("no header"), reason_width = strlen("LEADING REASON");
	size_t row_count = page->heights[PART_LOSSES];
	AUTO_TEXT(title);

	for (size_t i = 0; i < row_count; i++) {
		u32 reason = page->rows->drop_rates[list->rows[i].subject].leading[0].reason;

		name_width = MAX(name_width, characters_in(list->rows[i].name.data));
		reason_width = MAX(reason_width, strlen(drop_reason_name(reason)));
	}
	while (name_width + reason_width > room)
		--*(name_width > reason_width ? &name_width : &reason_width);
	text_add(&title, "DROPS");
	spell_period(&title, page->stats);
	text_add(page->out, "\n");
	if (!list->count) {
		text_printf(page->out, "%s: none\n", title.data);
		return;
	}
	add_cell(page->out, title.data, KIND_WIDTH + name_width + 1 + DROPPED_WIDTH);
	add_cell(page->out, "LEADING REASON", reason_width);
	text_add(page->out, "    PACKETS\n");
	for (size_t i = 0; i < row_count; i++) {
		if (is_row_for_the_rest(list, i, row_count))
			text_printf(page->out, "+%zu more\n", list->count - i);
		else
			add_loss(page, &list->rows[i], name_width, reason_width);
	}
}

static void add_totals(const struct page *page)
{
	const struct flow_stats *stats = page->stats;
	size_t exporters = stats->catalog.exporter_count;
	AUTO_TEXT(line);

	text_printf(&line, "%llu flows, %llu packets, %llu octets", stats->flows[SUBJECT_ANY],
		    stats->packets, stats->octets);
	if (exporters)
		text_printf(&line, ", %zu%s exporter%s", exporters,
			    stats->flows[SUBJECT_UNLISTED_EXPORTER] ? "+" : "",
			    exporters > 1 ? "s" : "");
	text_add(&line, stats->highest_sample > 1 ? ", sampled" : "");
	text_add(&line, stats->filtered ? ", filtered" : "");
	add_cell(page->out, line.data, page->columns);
	end_line(page->out);
}

/* The parts take rows in turn, until each has all that it wants or the page is full. */
static void share_out_rows(struct page *page, size_t rows, bool shows_losses)
{
	static const enum part turns[] = { PART_SHARES, PART_LOSSES, PART_FLOWS, PART_LOSSES };
	size_t frame = FRAME_ROWS + (shows_losses ? LOSS_FRAME_ROWS : 0);
	size_t room = MAX(rows, frame + PARTS) - frame;
	size_t wanted[PARTS] = { 1, page->rows->losses.count,
				 MIN(page->listed->count, MAX_FLOW_ROWS) };

	for (enum topic topic = 0; topic < TOPICS; topic++)
		wanted[PART_SHARES] = MAX(wanted[PART_SHARES], page->rows->shares[topic].count);
	if (rows == PAGE_UNLIMITED_ROWS) {
		wanted[PART_FLOWS] = MIN(page->listed->count, UNLIMITED_FLOW_ROWS);
		memcpy(page->heights, wanted, sizeof(wanted));
		return;
	}
	for (size_t turn = 0; room && turn < ARRAY_SIZE(turns) * (rows + 1); turn++) {
		enum part part = turns[turn % ARRAY_SIZE(turns)];

		if (page->heights[part] < wanted[part]) {
			page->heights[part]++;
			room--;
		}
	}
}

void format_text_page(struct text *out, const struct flow_stats *stats,
		      const struct interface_names *interfaces, size_t columns, size_t height)
{
	struct page page = { out, stats, interfaces, MAX(columns, PAGE_MIN_COLUMNS) };
	CLEANUP(rows_free) struct rows rows;
	bool shows_losses;

	rows_init(&rows, stats);
	shows_losses = rows.losses.count || stats->expects_drops;
	page.rows = &rows;
	page.lists_drops = rows.losses.count && !stats->flows[SUBJECT_ANY];
	page.listed = page.lists_drops ? &rows.most_dropped : &rows.largest;
	share_out_rows(&page, height, shows_losses);

	add_totals(&page);
	text_add(out, "\n");
	add_flows(&page);
	text_add(out, "\n");
	add_shares(&page);
	if (shows_losses)
		add_losses(&page);
}
