/* What each counter is called in status, JSON and metrics. */
#pragma once

#include "counters.h"

struct counter_name {
	const char *key;
	const char *words;
};

extern const struct counter_name counter_names[COUNTER_COUNT];
