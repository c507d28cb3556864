/* What each section of the report holds below its heading. */
#pragma once

#include "report/web_page.h"

void add_traffic_section(struct text *out, const struct findings *findings);
void add_shares_section(struct text *out, const struct findings *findings);
void add_lengths_section(struct text *out, const struct findings *findings);

void add_drops_section(struct text *out, const struct findings *findings);
void add_flows_section(struct text *out, const struct findings *findings);
