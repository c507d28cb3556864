/* The target's table on the server. */
#pragma once

#include "transport/clickhouse/http.h"

struct table {
	char name[2 * TABLE_NAME_SIZE + sizeof("``.``")]; /* as in SQL */
	bool has_row_ids;
	struct text cure; /* the statement that adds the columns that it lacks, if there are any */
};

/* Creates it if it is missing. One that exists is never changed. */
int table_open(struct table *table, struct http *http, const struct target_address *address,
	       struct error *error);
void table_free(struct table *table);
