#include "format/columns.h"

#include "format/json.h"
#include "ipfix/definitions.h"

#define DATABASE "ipfixmeter"
#define TABLE "flows"
#define CLUSTER "ipfixmeter"

static bool is_in_flows(enum element_id id)
{
	switch (id) {
	case IE_SAMPLING_ALGORITHM:
	case IE_INTERFACE_DESCRIPTION:
	case IE_EXPORTING_PROCESS:
	case IE_IGNORED_PACKETS:
	case IE_IGNORED_OCTETS:
	case IE_NOT_SENT_FLOWS:
	case IE_NOT_SENT_PACKETS:
	case IE_NOT_SENT_OCTETS:
	case IE_OBSERVED_SECONDS:
	case IE_OBSERVED_MILLISECONDS:
		return false;
	default:
		return elements[id].name && !element_is_only_in_lists(id);
	}
}

/* Only types that ClickHouse 18.16 has, which rules out IPv6, Bool and DateTime64. */
static const char *type_of(enum element_id id)
{
	static const char *const by_size[] = {
		[1] = "UInt8", [2] = "UInt16", [4] = "UInt32", [8] = "UInt64"
	};

	if (elements[id].type == TYPE_SUB_TEMPLATE_LIST)
		return "Array(String)";
	if (elements[id].type == TYPE_BASIC_LIST || id == IE_EH_CHAIN_LENGTH)
		return "Array(UInt32)";
	return json_is_bare(id) ? by_size[element_size(id)] : "String";
}

void visit_columns(column_visitor *visit, void *context)
{
	visit(context, COLUMN_TIME, "DateTime");
	visit(context, COLUMN_EXPORTER, "String");
	visit(context, COLUMN_CHAIN, "String");
	visit(context, COLUMN_HEADERS, "Array(String)");
	for (unsigned int id = 0; id < ELEMENT_ID_LIMIT; id++) {
		AUTO_TEXT(names);

		if (!is_in_flows(id))
			continue;
		visit(context, elements[id].name, type_of(id));
		if (elements[id].bit_names) {
			text_printf(&names, "%sNames", elements[id].name);
			visit(context, names.data, "Array(String)");
		}
	}
	visit(context, COLUMN_ROW_ID, "UInt64");
}

static void add_column(void *context, const char *name, const char *type)
{
	text_separate(context, 0, ",\n");
	text_printf(context, "    %s %s", name, type);
}

void add_create_table(struct text *out, const char *table)
{
	AUTO_TEXT(columns);

	visit_columns(add_column, &columns);
	text_printf(out,
		    "CREATE TABLE IF NOT EXISTS %s (\n%s\n) ENGINE = MergeTree() "
		    "PARTITION BY toYYYYMM(" COLUMN_TIME ") ORDER BY " COLUMN_TIME,
		    table, columns.data);
}

void print_clickhouse_schema(struct text *out)
{
	text_add(out, "CREATE DATABASE IF NOT EXISTS " DATABASE ";\n\n");
	add_create_table(out, DATABASE "." TABLE);
	text_add(out, ";\n\n"
		      "-- For shards. It needs a cluster named " CLUSTER " in remote_servers.\n"
		      "CREATE TABLE IF NOT EXISTS " DATABASE "." TABLE "_all AS " DATABASE "." TABLE
		      "\nENGINE = Distributed(" CLUSTER ", " DATABASE ", " TABLE ", " COLUMN_ROW_ID
		      ");\n");
}
