/* What `read` makes of all its records together, for --summary and --report. */
#pragma once

#include "analysis/chain_lengths.h"
#include "analysis/flow_stats.h"
#include "analysis/timeline.h"
#include "config/settings.h"
#include "filter/filter.h"

struct summary {
	const struct settings *settings;
	struct filter *filter;
	struct flow_stats *stats;
	struct timeline *timeline; /* these two only for a report */
	struct chain_lengths lengths;
};

/* NULL if the settings ask for neither. */
struct summary *summary_new(const struct settings *settings);
void summary_free(struct summary *summary);

/* Applies the settings' filter. */
void summary_add(struct summary *summary, const struct flow_record *record,
		 const struct interface_names *interfaces);
