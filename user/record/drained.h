/* What a source hands to the flow cache. */
#pragma once

#include "flow.h"

struct drained_detail {
	struct flow_key key;
	struct detail detail;
	union detail_value value;
};

/* A flow can come several times: once from each CPU's front table, and from the hash map. */
struct drained_flow {
	struct flow flow;
	const struct drained_detail *details;
	size_t detail_count;
	/* The word that holds its packets where it lies. Whoever takes the part over zeroes that. */
	u64 *source;
};
