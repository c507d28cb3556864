/* Charts as inline SVG. They fill the width that they are given, and their text keeps its size. */
#pragma once

#include "analysis/timeline.h"
#include "util/text.h"

struct curve {
	unsigned int colour; /* the style has c0 to c5 */
	double values[TIMELINE_STEPS];
};

enum time_chart { CHART_OF_RATES, SMALL_CHART_OF_SHARES /* in percent */ };

/* `label` is for screen readers, and is markup. The timeline must not be empty. */
void add_time_chart(struct text *out, enum time_chart kind, const char *label,
		    const struct timeline *timeline, const struct curve *curves, size_t count);

/* `bins` has the highest value of each bin but the last. */
void add_histogram(struct text *out, const char *axis, const u32 *bins, const u64 *counts,
		   size_t count);
