#include "format/census.h"

#include <stdlib.h>
#include <string.h>

#include "fields/names.h"

#define TABLES 4
#define UNLIMITED_FLOW_ROWS 10
#define FRAME_ROWS 6 /* totals, two blank lines and three lines of headings */

struct row {
	u64 flows;
	struct text label;
};

struct table {
	const char *title;
	const char *base_name;
	u64 base; /* the flows that shares refer to */
	size_t width;
	size_t count;
	struct row rows[CENSUS_MAX_CHAINS + 2];
};

static struct text *add_row(struct table *table, u64 flows)
{
	table->rows[table->count].flows = flows;
	return &table->rows[table->count++].label;
}

static void add_named_rows(struct table *table, enum name_set set, const u64 *flows, size_t count)
{
	for (size_t number = 0; number < count; number++)
		if (flows[number])
			add_name(add_row(table, flows[number]), set, number);
}

static int most_flows_first(const void *first, const void *second)
{
	const struct row *a = first, *b = second;

	if (a->flows != b->flows)
		return a->flows > b->flows ? -1 : 1;
	return strcmp(text_string(&a->label), text_string(&b->label));
}

static void fill_tables(struct table *tables, const struct census *census, size_t columns)
{
	const size_t narrow = columns >= 80 ? 18 : 14, header_width = columns >= 80 ? 15 : 13;

	tables[0] = (struct table){ "HEADERS", "IPv6", census->ipv6_flows, .width = header_width };
	tables[1] = (struct table){ "CHAINS", "IPv6", census->ipv6_flows,
				    .width = MIN(columns - header_width - 2 * narrow, 60) };
	tables[2] = (struct table){ "TCP OPTIONS", "TCP", census->tcp_flows, .width = narrow };
	tables[3] = (struct table){ "UDP OPTIONS", "UDP", census->udp_flows, .width = narrow };

	add_named_rows(&tables[0], NAMES_EH_BIT, census->with_header, EH_BIT_COUNT);
	for (size_t i = 0; i < census->chain_count; i++)
		add_chain(add_row(&tables[1], census->chains[i].flows), &census->chains[i].chain);
	if (census->with_unlisted_chain)
		text_add(add_row(&tables[1], census->with_unlisted_chain), "(others)");
	if (census->with_cut_chain)
		text_add(add_row(&tables[1], census->with_cut_chain), "(cut short)");
	add_named_rows(&tables[2], NAMES_TCP_KIND, census->with_tcp_option, 256);
	add_named_rows(&tables[3], NAMES_UDP_KIND, census->with_udp_option, 256);
	for (size_t i = 0; i < TABLES; i++)
		qsort(tables[i].rows, tables[i].count, sizeof(struct row), most_flows_first);
}

static void end_line(struct text *out)
{
	while (out->length && out->data[out->length - 1] == ' ')
		out->length--;
	text_add(out, "\n");
}

/* Rounding never shows a rare thing as absent, nor a common one as universal. */
static void add_share(struct text *out, u64 flows, u64 base)
{
	double percent = 100.0 * (double)flows / (double)base;

	if (flows == base)
		text_add(out, " 100%");
	else if (percent < 0.1)
		text_add(out, "<0.1%");
	else
		text_printf(out, "%4.1f%%", MIN(percent, 99.9));
}

/* The first two lines are the heading. */
static void add_cell(struct text *out, const struct table *table, size_t line, size_t row_count)
{
	size_t start = out->length, row = line - 2;

	if (line == 0) {
		text_add(out, table->title);
	} else if (line == 1) {
		text_add(out, "of ");
		text_add_rounded(out, table->base);
		text_printf(out, " %s", table->base_name);
	} else if (row == row_count - 1 && table->count > row_count) {
		text_printf(out, "+%zu more", table->count - row);
	} else if (row < table->count) {
		add_share(out, table->rows[row].flows, table->base);
		text_printf(out, " %s", text_string(&table->rows[row].label));
	} else if (row == 0) {
		text_add(out, "none");
	}
	text_fit(out, start, table->width - 1);
	text_add(out, " ");
}

static void add_right_aligned(struct text *out, u64 number, int width)
{
	AUTO_TEXT(rounded);

	text_add_rounded(&rounded, number);
	text_printf(out, "%*s", width, text_string(&rounded));
}

/* A long endpoint loses its middle: the prefix, the host and the port tell the most. */
static void add_endpoint_cell(struct text *out, const struct flow_key *key, bool source,
			      size_t width)
{
	size_t start = out->length, head = width / 3;
	AUTO_TEXT(whole);

	add_endpoint(&whole, key, source);
	if (whole.length <= width)
		text_add(out, whole.data);
	else
		text_printf(out, "%.*s…%s", (int)head, whole.data,
			    whole.data + whole.length - (width - head - 1));
	text_fit(out, start, width + 1);
}

static void add_largest(struct text *out, const struct census *census,
			const struct interface_names *interfaces, size_t columns, size_t count)
{
	size_t name_width = columns >= 100 ? 15 : 7;
	size_t width = MIN((columns - name_width - 25) / 2, 47);

	text_printf(out, "%-*s DIR PROTO %-*s %-*s PKTS OCTETS\n", (int)name_width, "IFACE",
		    (int)width, "SOURCE", (int)width, "DESTINATION");
	for (size_t i = 0; i < count; i++) {
		const struct flow *flow = &census->largest[i];
		size_t start = out->length;

		add_interface(out, interfaces, flow->key.ifindex);
		text_fit(out, start, name_width);
		text_add(out, flow->key.flags & KEY_EGRESS ? " out " : " in  ");
		start = out->length;
		add_name(out, NAMES_PROTOCOL, flow->key.protocol);
		text_fit(out, start, 5);
		text_add(out, " ");
		add_endpoint_cell(out, &flow->key, true, width);
		add_endpoint_cell(out, &flow->key, false, width);
		add_right_aligned(out, flow->counts.packets, 4);
		add_right_aligned(out, flow->counts.octets, 7);
		end_line(out);
	}
}

void format_census(struct text *out, const struct census *census,
		   const struct interface_names *interfaces, size_t columns, size_t rows)
{
	AUTO_FREE struct table *tables = allocate(TABLES, sizeof(*tables));
	size_t table_rows = 1, flow_rows = MIN(census->largest_count, UNLIMITED_FLOW_ROWS);

	columns = MAX(columns, CENSUS_MIN_COLUMNS);
	fill_tables(tables, census, columns);
	for (size_t i = 0; i < TABLES; i++)
		table_rows = MAX(table_rows, tables[i].count);
	if (rows != CENSUS_UNLIMITED_ROWS) {
		size_t room = MAX(rows, FRAME_ROWS + 2) - FRAME_ROWS;

		table_rows = MIN(table_rows, room - MIN(census->largest_count, room / 2));
		flow_rows = MIN(census->largest_count, room - table_rows);
	}

	text_printf(out, "%llu flows, %llu packets, %llu octets\n\n", census->flows,
		    census->packets, census->octets);
	add_largest(out, census, interfaces, columns, flow_rows);
	end_line(out);
	for (size_t line = 0; line < table_rows + 2; line++) {
		for (size_t i = 0; i < TABLES; i++)
			add_cell(out, &tables[i], line, table_rows);
		end_line(out);
	}
	for (size_t i = 0; i < TABLES; i++)
		for (size_t row = 0; row < tables[i].count; row++)
			text_free(&tables[i].rows[row].label);
}
