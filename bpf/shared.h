/* The maps and settings of all programs. The daemon makes the maps, and so sizes them. */
#pragma once

#include <linux/bpf.h>
#include <linux/errno.h>

#include <bpf/bpf_helpers.h>

#include "frame.h"
#include "maps.h"

#define INSERT_TRIES 16

char licence[] SEC("license") = "Dual BSD/GPL";

READ_ONLY struct program_settings settings SEC(SETTINGS_SECTION);

struct array_map {
	__uint(type, BPF_MAP_TYPE_ARRAY);
};

struct hash_map {
	__uint(type, BPF_MAP_TYPE_HASH);
};

struct array_map cpus SEC(".maps");
struct array_map fill SEC(".maps");
struct hash_map flows0 SEC(".maps");
struct hash_map flows1 SEC(".maps");
struct hash_map details0 SEC(".maps");
struct hash_map details1 SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
} fragments SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
} wakeups SEC(".maps");

INLINE READ_ONLY struct parser_settings *frame_settings(frame_t *frame UNUSED)
{
	return &settings.parser;
}

/* NULL never happens: the map has a value for every number that a CPU can have. */
INLINE struct lane *first_lane(void)
{
	u32 cpu = bpf_get_smp_processor_id();

	return bpf_map_lookup_elem(&cpus, &cpu);
}

INLINE struct lane *lane_beside(struct lane *first, u32 number)
{
	if (!number || !settings.spare_lanes || !first)
		return first;
	return (void *)first +
	       SPARE_LANE_OFFSET(settings.front_lines, bounded(number - 1, SPARE_LANES));
}

/* For a stage that takes a map key from its lane: Linux 6.1 takes none through an argument. */
INLINE struct lane *lane_by_number(u32 number)
{
	return lane_beside(first_lane(), number);
}

/* A call site for each map lets the verifier inline the lookup. The asm keeps the two apart. */
#define LOOKUP(name, generation, key)                               \
	({                                                          \
		void *found;                                        \
		if (generation) {                                   \
			found = bpf_map_lookup_elem(&name##1, key); \
			__asm__ volatile("" : : "i"(1));            \
		} else {                                            \
			found = bpf_map_lookup_elem(&name##0, key); \
			__asm__ volatile("" : : "i"(0));            \
		}                                                   \
		found;                                              \
	})

/*
 * Returns true if it made the entry. The kernel allocates entries ahead for each CPU, from an
 * interrupt, and a packet that needs several can be quicker than that.
 */
INLINE bool insert_entry(void *map, const void *key, const void *value)
{
	long result = -ENOMEM;

	for (int tries = 0; tries < INSERT_TRIES && result == -ENOMEM; tries++)
		result = bpf_map_update_elem(map, key, value, BPF_NOEXIST);
	return result == 0;
}

#define INSERT(name, generation, key, value) \
	insert_entry((generation) ? &name##1 : &name##0, key, value)

/* Counts a new entry of a hash map, and wakes the daemon when the map is filling up. */
INLINE void note_insertion(u32 *entries, u32 capacity)
{
	u32 wakeup = 0;

	if (__sync_fetch_and_add(entries, 1) == WAKEUP_LEVEL(capacity))
		bpf_ringbuf_output(&wakeups, &wakeup, sizeof(wakeup), BPF_RB_FORCE_WAKEUP);
}
