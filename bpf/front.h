/* Finds a flow's slot in this CPU's front table. One program runs in that at a time. */
#pragma once

#include "meter.h"

#define INDEX_TAG_MASK 0xffff0000U
#define INDEX_IN_USE 0x80000000U

INLINE bool last_word_in_use(void)
{
	return settings.parser.tunnels.kinds || settings.parser.fields & PARSE_SRV6;
}

INLINE bool same_flow(const struct flow_key *a, const struct flow_key *b)
{
	return key_words_equal(a, b, last_word_in_use());
}

INLINE struct front_slot *front_slot(struct front *front, u32 number)
{
	struct front_slot *slot = (void *)front + FRONT_HEAD_SIZE;

	slot += bounded(number, settings.front_slots);
	__builtin_assume(slot);
	return slot;
}

/* Packets come in trains, and those behind the first need no hash. */
INLINE struct front_slot *slot_of_train(struct front *front, const struct flow_key *key)
{
	struct front_slot *slot = front_slot(front, front->last_slot);

	/* The first test turns most other flows away. */
	if (load32(&slot->flow.key.source_port) != load32(&key->source_port) ||
	    !same_flow(&slot->flow.key, key))
		return NULL;
	return front->last_slot < front->slots_used ? slot : NULL;
}

/* The entry with this tag, or else the bucket's first free one, or else its last. */
INLINE u32 *index_probe(u32 *index, u32 entries, u32 place, u32 tag)
{
	u32 *entry = index + bounded(place / FRONT_WAYS, entries / FRONT_WAYS) * FRONT_WAYS;

#pragma GCC unroll 4
	for (u32 way = 1; way < FRONT_WAYS && *entry && (*entry & INDEX_TAG_MASK) != tag; way++)
		entry++;
	return entry;
}

/* The first index is small, to stay in the CPU's cache. The second takes what overflows it. */
INLINE u32 *index_find(struct front *front, u64 hash, u32 tag)
{
	u32 *index = (void *)front + FRONT_INDEX_OFFSET(settings.front_slots);
	u32 first_size = settings.front_slots / 2;
	u32 *entry = index_probe(index, first_size, hash >> 32, tag);

	if (LIKELY((*entry & INDEX_TAG_MASK) == tag || !*entry))
		return entry;
	return index_probe(index + first_size, 2 * first_size, hash >> 48, tag);
}

/* Finds or claims the flow's slot; NULL if it can have none. Nothing is ever evicted. */
INLINE struct front_slot *slot_by_hash(struct meter *meter)
{
	const struct observation *seen = &meter->lane->parser.seen;
	u64 hash = key_words_hash(&seen->key, &settings.seed, last_word_in_use());
	u32 tag = ((u32)hash & INDEX_TAG_MASK) | INDEX_IN_USE;
	struct front *front = meter->front;
	u32 *entry = index_find(front, hash, tag);
	struct front_slot *slot;

	if (LIKELY((*entry & INDEX_TAG_MASK) == tag)) {
		front->last_slot = *entry & ~INDEX_TAG_MASK;
		slot = front_slot(front, *entry);
		return LIKELY(same_flow(&slot->flow.key, &seen->key)) ? slot : NULL;
	}
	if (*entry || front->slots_used >= settings.front_slots)
		return NULL;

	front->last_slot = front->slots_used++;
	*entry = tag | front->last_slot;
	slot = front_slot(front, front->last_slot);
	slot->flow.key = seen->key;
	slot->chain_memo = 0;
	counts_start_empty(&slot->flow.counts, meter->lane);
	return slot;
}

INLINE struct front_slot *slot_of_flow(struct meter *meter)
{
	struct front_slot *slot = slot_of_train(meter->front, &meter->lane->parser.seen.key);

	/* For speed: the hash would use a spilt copy of the key. */
	__asm__ volatile("" ::: "memory");
	return slot ?: slot_by_hash(meter);
}
