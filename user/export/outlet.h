/* A target as the metering thread sees it: which records it gets, and those gathered for it. */
#pragma once

#include "export/target.h"
#include "filter/filter.h"

struct outlet {
	struct target *target;
	struct filter *filter; /* NULL unless it has its own */
	bool takes_drops;
	struct batch *gathered[TRACKS]; /* what has passed its own filter; may be NULL */
	u64 records_filtered;
};

/* Only while nothing is gathered. The exporter applies `global_filter` itself. */
void outlet_configure(struct outlet *outlet, const struct export_settings *settings,
		      const char *global_filter);

/* Takes a batch whose records are all of one track. Returns false if the target has ended. */
bool outlet_offer(struct outlet *outlet, struct batch *batch, enum when_full when_full);

/* Submits what is gathered. */
void outlet_flush(struct outlet *outlet, enum when_full when_full);
