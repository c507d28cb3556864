/* Counts what received records cannot tell, so that it is said and not passed over. */
#pragma once

#include "config/settings.h"
#include "record/origin.h"

struct shortfall {
	u64 without_view[EH_VIEW_OWN]; /* but with another */
	u64 without_headers, without_options;
};

void shortfall_add(struct shortfall *shortfall, const struct flow_record *record);

/* Warns of each view that a target asks for and records lacked. Returns false if there is none. */
bool shortfall_warn_targets(const struct shortfall *shortfall, const struct settings *settings);

/* Warns of what the shares of a census leave out. */
void shortfall_warn_census(const struct shortfall *shortfall);
