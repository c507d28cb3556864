/* The ClickHouse table: a column for each key of a JSON line, and a few of its own. */
#pragma once

#include "util/text.h"

#define COLUMN_TIME "time"
#define COLUMN_EXPORTER "exporter"
#define COLUMN_CHAIN "chain"
#define COLUMN_HEADERS "headers"
#define COLUMN_ROW_ID "rowId"

typedef void column_visitor(void *context, const char *name, const char *type);

void visit_columns(column_visitor *visit, void *context);

/* `table` is spelt as in SQL. The statement has no semicolon. */
void add_create_table(struct text *out, const char *table);

/* The statements for each server of a cluster. */
void print_clickhouse_schema(struct text *out);
