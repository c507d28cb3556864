/* Finds the numbers of flows by their hash, in an open-addressed table that is never full. */
#pragma once

#include "base.h"

struct index_entry {
	u32 hash;
	u32 number; /* zero: empty */
};

struct flow_index {
	struct index_entry *entries;
	u32 mask; /* their count, less one */
	u32 room; /* with so many flows, it must grow before it takes another */
	size_t full_size;
};

void flow_index_init(struct flow_index *index, u32 max_flows);
void flow_index_free(struct flow_index *index);
void flow_index_grow(struct flow_index *index);
void flow_index_clear(struct flow_index *index);

INLINE void flow_index_prefetch(const struct flow_index *index, u32 hash)
{
	__builtin_prefetch(&index->entries[hash & index->mask]);
}

/* The next flow with this hash, or zero. `*place` starts as the hash. */
INLINE u32 flow_index_next(const struct flow_index *index, u32 hash, u32 *place)
{
	for (;;) {
		struct index_entry entry = index->entries[(*place)++ & index->mask];

		if (!entry.number || entry.hash == hash)
			return entry.number;
	}
}

/* Where this flow is. With the number zero, where a new one goes. */
INLINE u32 flow_index_place(const struct flow_index *index, u32 hash, u32 number)
{
	u32 place = hash & index->mask;

	while (index->entries[place].number != number)
		place = (place + 1) & index->mask;
	return place;
}

INLINE void flow_index_add(struct flow_index *index, u32 hash, u32 number)
{
	index->entries[flow_index_place(index, hash, 0)] = (struct index_entry){ hash, number };
}

/* Closes the gap by moving later entries back, so that no search stops short of them. */
INLINE void flow_index_remove(struct flow_index *index, u32 hash, u32 number)
{
	struct index_entry *entries = index->entries;
	u32 mask = index->mask, gap = flow_index_place(index, hash, number);

	for (u32 place = (gap + 1) & mask; entries[place].number; place = (place + 1) & mask) {
		if (((place - entries[place].hash) & mask) >= ((place - gap) & mask)) {
			entries[gap] = entries[place];
			gap = place;
		}
	}
	entries[gap].number = 0;
}
