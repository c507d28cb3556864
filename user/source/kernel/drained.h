/* What a drain of the kernel's tables hands on. */
#pragma once

#include "maps.h"

struct detail {
	struct detail_key key;
	u64 kinds;
};

/* A flow can come several times: once from each CPU's front table, and from the hash map. */
struct drained_flows {
	const struct flow *flows;
	size_t count;
	const struct detail *details; /* of all flows of the generation, sorted by flow key */
	size_t detail_count;
};

struct drain_receiver {
	void (*take)(void *context, const struct drained_flows *drained);
	void *context;
	struct tally *tally; /* the kernel's counters are added to it */
};
