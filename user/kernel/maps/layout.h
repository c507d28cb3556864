/* Reads the maps in each layout that a release has had, so that an upgrade loses nothing. */
#pragma once

#include "maps.h"
#include "record/drained.h"

struct table_sizes {
	u32 cpus;
	u32 front_lines; /* for each CPU and generation; in layout 1, slots */
	u32 flows, details; /* for each generation */
	u32 spare_lanes; /* for each CPU */
	u32 of_drops;
};

struct front_receiver {
	void (*take_tally)(void *context, const struct tally *tally);
	void (*take_flow)(void *context, const struct flow *flow, u64 *source);
	void (*finish)(void *context); /* the last chance to write to the sources */
	void *context;
};

/* All layouts have the same maps, and a flow's counts start with its packets. */
struct layout {
	u32 version;
	const char *suffix; /* of the maps' names, but for the fragments' */
	size_t key_size, counts_size, detail_key_size, detail_value_size;
	bool narrow_detail_keys; /* they lack the DSCP and the incoming interface */
	size_t (*cpu_value_size)(const struct table_sizes *sizes);
	void (*read_flow)(struct flow *flow, const void *key, const void *counts);
	void (*read_detail)(struct drained_detail *detail, const void *key, const void *value);
	/* What a lane in a value of the `cpus` map has counted in a generation. */
	struct tally (*read_tally)(u8 *value, const struct table_sizes *sizes, u32 generation,
				   u32 lane);
	/* Hands on what a value of the `cpus` map holds of a generation, and empties that. */
	void (*drain_cpu)(u8 *value, const struct table_sizes *sizes, u32 generation,
			  const struct front_receiver *receiver);
};

extern const struct layout layout_1, current_layout;

/* By its map of flows. NULL for one that only a later release knows. */
const struct layout *layout_of_flows(const char *suffix, size_t key_size, size_t counts_size);

/* In the current layout. */
INLINE struct lane *lane_of_cpu(u8 *value, const struct table_sizes *sizes, u32 number)
{
	return (struct lane *)(value +
			       (number ? SPARE_LANE_OFFSET(sizes->front_lines, number - 1) : 0));
}

INLINE struct front *front_of_cpu(u8 *value, const struct table_sizes *sizes, u32 generation)
{
	return (struct front *)(value + LANE_SIZE +
				generation * FRONT_TABLE_SIZE(sizes->front_lines));
}
