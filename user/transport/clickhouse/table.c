#include "transport/clickhouse/table.h"

#include <stdio.h>
#include <string.h>

#include "fields/elements.h"
#include "format/columns.h"
#include "transport/clickhouse/query.h"

static enum verdict create(struct http *http, const char *statement, struct error *error)
{
	CLEANUP(query_free) struct query query = { statement };
	enum verdict verdict = query_run(http, &query, error);

	if (verdict)
		error_prefix(error, "cannot create the table");
	return verdict;
}

/* A user may be allowed to create tables, but no databases. */
static enum verdict create_table(const struct table *table, struct http *http, const char *database,
				 struct error *error)
{
	AUTO_TEXT(for_database);
	AUTO_TEXT(for_table);
	enum verdict verdict;

	text_printf(&for_database, "CREATE DATABASE IF NOT EXISTS `%s`", database);
	add_create_table(&for_table, table->name);
	verdict = create(http, for_table.data, error);
	if (verdict == VERDICT_NO_DATABASE)
		verdict = create(http, for_database.data, error) ?:
				  create(http, for_table.data, error);
	return verdict;
}

/* Each line of a description starts with a column's name. */
static bool has_column(const char *description, const char *name)
{
	size_t length = strlen(name);

	for (const char *at = description; (at = strstr(at, name)); at++)
		if ((at == description || at[-1] == '\n') && at[length] == '\t')
			return true;
	return false;
}

struct comparison {
	const char *description;
	struct table *table;
};

static void note_if_missing(void *context, const char *name, const char *type)
{
	const struct comparison *comparison = context;
	struct table *table = comparison->table;

	if (has_column(comparison->description, name))
		return;
	if (table->cure.length)
		text_add(&table->cure, ",");
	else
		text_printf(&table->cure, "ALTER TABLE %s", table->name);
	text_printf(&table->cure, " ADD COLUMN %s %s", name, type);
}

static int compare(struct table *table, const char *description, struct error *error)
{
	/* Any other table would take each record too, as a row of zeros. */
	if (!has_column(description, elements[IE_PACKETS].name))
		return FAIL(error, EINVAL,
			    "this is no table of flows, as it lacks the column %s; name another",
			    elements[IE_PACKETS].name);
	table->has_row_ids =
		has_column(description, COLUMN_ROW_ID) && has_column(description, COLUMN_TIME);
	text_clear(&table->cure);
	visit_columns(note_if_missing, &(struct comparison){ description, table });
	return 0;
}

int table_open(struct table *table, struct http *http, const struct target_address *address,
	       struct error *error)
{
	CLEANUP(query_free) struct query describe = { 0 };
	AUTO_TEXT(statement);
	enum verdict verdict;

	snprintf(table->name, sizeof(table->name), "`%s`.`%s`", address->database, address->table);
	text_printf(&statement, "DESCRIBE TABLE %s FORMAT TabSeparated", table->name);
	describe.statement = statement.data;
	verdict = query_run(http, &describe, error);
	if (verdict == VERDICT_NO_DATABASE || verdict == VERDICT_NO_TABLE)
		verdict = create_table(table, http, address->database, error) ?:
				  query_run(http, &describe, error);
	return verdict ? -EIO : compare(table, text_string(&describe.answer.body), error);
}

void table_free(struct table *table)
{
	text_free(&table->cure);
}
