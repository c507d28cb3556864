/* How many flow records have a header chain of each length. */
#pragma once

#include "record/origin.h"

#define LENGTH_BINS 10

/* The highest value in each bin but the last, which has the rest. */
extern const u32 header_count_bins[LENGTH_BINS - 1], chain_octet_bins[LENGTH_BINS - 1];

/* A record counts once in each bin that any of its chains falls into. */
struct chain_lengths {
	u64 by_headers[LENGTH_BINS], by_octets[LENGTH_BINS];
};

void chain_lengths_add(struct chain_lengths *lengths, const struct flow_record *record);
