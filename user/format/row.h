/* A record as a row of the ClickHouse table, in the format JSONEachRow. */
#pragma once

#include "fields/view.h"
#include "record/interface_names.h"
#include "util/text.h"

/* What a row tells of a record that does not name its exporter. */
struct row_source {
	const char *exporter;
	const struct interface_names *interfaces;
	u32 domain, sample;
};

/* The end of the flow, as far as a DateTime reaches. */
u32 row_time(const struct flow_record *record);

void format_row(struct text *out, const struct record_view *view, const struct row_source *source,
		u64 id);
