/* Records by time, in a fixed number of steps that widen until they cover all records. */
#pragma once

#include "analysis/subjects.h"

#define TIMELINE_STEPS 200
#define TIMED_SUBJECTS SUBJECT_UNLISTED_EXPORTER

enum series { SERIES_IN, SERIES_OUT, SERIES_DROPPED, SERIES_COUNT };

struct time_step {
	/* A record is spread evenly over its time, and multiplied by its sampling interval. */
	double packets[SERIES_COUNT], octets[SERIES_COUNT];
	/* Flow records. Unlike those that are active, these can be added when steps merge. */
	u64 started[TIMED_SUBJECTS], ended[TIMED_SUBJECTS];
};

/* All zeros is an empty one. */
struct timeline {
	u64 step_ms; /* zero until a record with a time has come */
	u64 first_ms, last_ms; /* since 1970 */
	u64 untimed_records;
	struct time_step steps[TIMELINE_STEPS]; /* a ring */
};

void timeline_add(struct timeline *timeline, const struct flow *flow,
		  const struct subject_list *list, u32 sample);

size_t timeline_length(const struct timeline *timeline);

/* Places count from 0, the earliest. */
const struct time_step *timeline_step(const struct timeline *timeline, size_t place);
u64 timeline_start_ms(const struct timeline *timeline, size_t place);

/* For each step, the flow records with that subject whose time touches it. */
void timeline_active(const struct timeline *timeline, enum subject subject,
		     double active[TIMELINE_STEPS]);
