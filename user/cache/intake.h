/* The two ways into the flow cache: what the kernel counted, and what a capture held. */
#pragma once

#include "cache/cache.h"
#include "observation.h"
#include "record/drained.h"

#define MAX_POSTPONED 65536 /* parts and their details. With so many, they go in early */

/*
 * A poll's parts come CPU by CPU, so a new connection's data can come before its SYN, and would
 * join the closed flow whose ports it reuses. The parts of closed flows therefore wait for the end
 * of the poll, and go in in the order of their times.
 */
struct poll_intake {
	struct flow_cache *cache;
	struct postponed_part *postponed;
	size_t count, weight;
};

void poll_intake_add(struct poll_intake *intake, const struct drained_flow *parts, size_t count);
/* `annotation` may be NULL. */
void poll_intake_add_annotated(struct poll_intake *intake, const struct drained_flow *part,
			       const struct annotation *annotation);

/* Call this when all parts of a poll are there, and before the cache is flushed or freed. */
void poll_intake_settle(struct poll_intake *intake);

/* Lets a part outlive its drain: it gets details of its own, and goes to the keeper, if there is one. */
void part_keep(struct drained_flow *part, struct keeper *keeper,
	       const struct annotation *annotation);
void part_free(struct drained_flow *part);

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
