/* Counts what received records cannot tell, so that it is said and not passed over. */
#pragma once

#include "config/settings.h"
#include "record/origin.h"

struct missing_fields {
	u64 without_view[EH_VIEW_OWN]; /* but with another */
	u64 without_headers, without_options;
};

void missing_fields_add(struct missing_fields *missing_fields, const struct flow_record *record);

/* Warns of each view that a target asks for and records lacked. Returns false if there is none. */
bool missing_fields_warn_targets(const struct missing_fields *missing_fields,
				 const struct settings *settings);

/* Warns of what the shares of a summary leave out. */
void missing_fields_warn_summary(const struct missing_fields *missing_fields);
