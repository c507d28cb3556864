/*
 * The layout of the BPF maps. A restarted daemon drains the maps of the one before it, so a
 * change here, in flow.h, counters.h or fragment.h needs a new MAPS_LAYOUT_VERSION and code
 * that still drains the old one.
 */
#pragma once

#include "fragment.h"

#define MAPS_LAYOUT_VERSION 2
#define FRAGMENTS_LAYOUT_VERSION 1 /* that map passes from daemon to daemon as it is */

/* The programs read the clock once in a kernel tick. */
#define KERNEL_CLOCK_ERROR_NS (10 * NS_PER_MS)

/* The programs count into one generation while the daemon drains the other. */
#define GENERATIONS 2

/*
 * One value of the `cpus` map, which the daemon maps into its memory:
 *
 *	struct lane, in LANE_STATE_SIZE octets
 *	for each generation:
 *		struct front, in FRONT_HEAD_SIZE octets
 *		struct front_slot[slots], filled in order
 *		u32 first_index[slots / 2], second_index[slots], in buckets of FRONT_WAYS
 *	under PREEMPT_RT, SPARE_LANES times the same with no slots
 */
#define LANE_STATE_SIZE 6144UL
#define FRONT_HEAD_SIZE 1024UL
#define FRONT_WAYS 4
#define SPARE_LANES 16
#define FRONT_MAX_SLOTS 65536 /* an index entry is a 16-bit tag and a 16-bit slot number */

struct front_slot {
	struct flow flow;
	u64 chain_memo; /* the programs' note of the last chain stored */
} __attribute__((aligned(64)));

struct front {
	u32 slots_used;
	u32 last_slot; /* of the packet before; stale unless it is below slots_used */
	struct tally tally;
};

#define FRONT_INDEX_SIZE(slots) (sizeof(u32) * ((slots) / 2 + (slots)))
#define FRONT_INDEX_OFFSET(slots) (FRONT_HEAD_SIZE + sizeof(struct front_slot) * (slots))
#define FRONT_SIZE(slots) (FRONT_INDEX_OFFSET(slots) + FRONT_INDEX_SIZE(slots))
#define LANE_SIZE(slots) (LANE_STATE_SIZE + GENERATIONS * FRONT_SIZE(slots))
/* Where a spare lane starts, counted from zero. With their number, the size of the value. */
#define SPARE_LANE_OFFSET(slots, spare) (LANE_SIZE(slots) + (spare)*LANE_SIZE(0))

/* The details map is a set of these. Only DETAIL_KINDS uses the value: a word of kinds. */
struct detail_key {
	struct flow_key flow;
	struct detail detail;
};

/* What one running program works in. */
struct lane {
	u32 generation; /* the daemon writes this; the programs read the first lane's */
	u16 number; /* zero for that one */
	u16 counts_drops; /* tells the next daemon what these tables are for */
	u64 random; /* the daemon seeds this */
	/* The rest is the programs' scratch space, and no part of the layout. */
	u64 jiffies;
	u64 now_ns;
	struct parser parser;
	struct flow_counts new_counts;
	struct detail_key detail_key;
	u32 taken[2 * SPARE_LANES]; /* in the first lane, by number */
};

/* One value of the `fill` map for each generation: how many entries its hash maps hold. */
struct fill {
	u32 flows;
	u32 details;
};

/* The entry after this many wakes the daemon. */
#define WAKEUP_LEVEL(capacity) ((capacity) / 4)

struct drop_settings {
	u32 namespace_inode;
	u32 bad_header_reason; /* what the kernel also gives for a hop limit that has run out */
	u32 has_socket_argument; /* the tracepoint does from Linux 6.11 on */
};

#define MAX_DROP_INTERFACES 65536

/* Read-only data, set before a program is loaded, so that the verifier prunes what is off. */
#define SETTINGS_SECTION ".rodata.settings"

struct program_settings {
	u32 front_slots; /* a power of two */
	u32 spare_lanes; /* zero or SPARE_LANES */
	u32 flow_capacity;
	u32 detail_capacity;
	u32 sample;
	u32 egress;
	u32 ethernet;
	struct hash_seed seed;
	struct drop_settings drops;
	struct parser_settings parser;
};

_Static_assert(sizeof(struct lane) <= LANE_STATE_SIZE, "the fronts follow the state");
_Static_assert(sizeof(struct front) <= FRONT_HEAD_SIZE, "the slots follow the head");
