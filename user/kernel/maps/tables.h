/* One set of the BPF maps that maps.h lays out. */
#pragma once

#include "kernel/maps/cpus.h"
#include "kernel/maps/layout.h"
#include "util/error.h"

/* The order is part of the handover layout. */
enum map_index {
	MAP_CPUS,
	MAP_FILL,
	MAP_FLOWS0,
	MAP_FLOWS1,
	MAP_DETAILS0,
	MAP_DETAILS1,
	MAP_FRAGMENTS,
	MAP_WAKEUPS,
	MAP_COUNT,
};

extern const char *const map_names[MAP_COUNT];

struct tables {
	int fds[MAP_COUNT];
	const struct layout *layout;
	u32 id; /* the kernel's ID of the cpus map */
	struct table_sizes sizes;
	u8 *cpu_values;
	struct fill *fill;
	u32 generation; /* the one being counted into */
	u32 sample; /* the rate that they are counted at. Zero if their release did not say */
};

struct table_sizes table_sizes_for(u32 max_flows, u32 cpus);
struct table_sizes table_sizes_for_drops(u32 max_flows, u32 cpus);

/* What the kernel allocates for them at the start, near enough, in octets. */
u64 table_sizes_memory(const struct table_sizes *sizes);

/* If there are `previous` tables, the new ones share their memory of first fragments. */
int tables_create(struct tables **result, struct table_sizes sizes, const struct tables *previous,
		  struct error *error);

/* Takes over the descriptors, also when it fails. */
int tables_adopt(struct tables **result, const int fds[MAP_COUNT], const struct layout *layout,
		 struct error *error);

void tables_set_sample(struct tables *tables, u32 sample);

/* For tables that do not say: the rate that their counters show, which is `expected` if that fits. */
u32 tables_estimate_sample(const struct tables *tables, u32 expected);

void tables_free(struct tables *tables);

size_t tables_mapped_size(const struct tables *tables); /* of `cpu_values` */
u8 *tables_cpu_value(const struct tables *tables, u32 cpu);

/* For the current layout. Lanes are numbered through all CPUs, each with 1 + spare_lanes of them. */
u32 tables_lane_count(const struct tables *tables);
struct lane *tables_lane(const struct tables *tables, u32 lane);
