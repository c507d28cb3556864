/* The report: one web page, with no script and no request for anything else. */
#pragma once

#include "analysis/chain_lengths.h"
#include "analysis/flow_stats.h"
#include "analysis/timeline.h"
#include "util/string_list.h"
#include "util/text.h"

struct findings {
	const struct string_list *inputs;
	const char *filter;
	const struct flow_stats *stats;
	const struct timeline *timeline;
	const struct chain_lengths *lengths;
	const struct interface_names *interfaces;
};

void format_web_page(struct text *out, const struct findings *findings);
