/* What `read` makes of all its records together: --summary and --report. */
#pragma once

#include "config/settings.h"
#include "record/origin.h"

struct summary;

/* Says whether the report could be written, before any input is read. */
int summary_preflight(const struct settings *settings, struct error *error);

/* NULL if the settings ask for neither. */
struct summary *summary_new(const struct settings *settings);
void summary_free(struct summary *summary);

/* Applies the settings' filter. */
void summary_add(struct summary *summary, const struct flow_record *record,
		 const struct interface_names *interfaces);

/* Writes the report, and adds the page of --summary to `page`, as far as each is wanted. */
int summary_finish(const struct summary *summary, const struct interface_names *interfaces,
		   size_t columns, struct text *page, struct error *error);
