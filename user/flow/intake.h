/* The two ways into the flow cache: what the kernel counted, and what a capture held. */
#pragma once

#include "flow/cache.h"
#include "observation.h"
#include "source/drained.h"

void intake_drained(struct flow_cache *cache, const struct drained_flow *flows, size_t count);

#define INTAKE_DEPTH 16

/* Holds a few packets back, so that their flows come from memory while others are parsed. */
struct packet_intake {
	struct flow_cache *cache;
	size_t count; /* since it was last settled */
	u32 hashes[INTAKE_DEPTH];
	struct drained_flow waiting[INTAKE_DEPTH];
};

void intake_packet(struct packet_intake *intake, const struct observation *seen, u64 time_ns);

/* Call this before anything else uses the cache. */
void intake_settle(struct packet_intake *intake);
