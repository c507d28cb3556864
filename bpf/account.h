/*
 * Counts an observation: in this CPU's front table if the flow has a slot there or can claim one,
 * and otherwise in the hash map that all CPUs share.
 *
 * A lane and its front table need no atomics, because one program runs in them at a time.
 */
#pragma once

#include "details.h"

#define INDEX_TAG_MASK 0xffff0000U
#define INDEX_IN_USE 0x80000000U
#define MEMO_MAX_HEADERS 4 /* so that their types, length, bits and number fit in a word */

/* One run of a program. It reads the generation once, so a packet never straddles two. */
struct meter {
	struct lane *lane;
	struct tally *tally; /* the lane's */
	struct front *front; /* the first lane's */
	bool in_first_lane;
	u32 generation;
};

INLINE void meter_count(struct meter *meter, u32 counter, u32 packets)
{
	meter->tally->counters[bounded(counter, COUNTER_ROOM)] += packets;
}

/* Counts packets that go into no flow. */
INLINE void meter_pass_over(struct meter *meter, enum counter fate, u32 packets)
{
	meter->tally->counters[COUNTER_SEEN] += packets;
	meter_count(meter, fate, packets);
}

INLINE bool meter_samples(struct meter *meter)
{
	return settings.sample == 1 || random_one_in(&meter->lane->random, settings.sample);
}

/* Reading the clock costs more than parsing a packet, so it is read once in a kernel tick. */
INLINE void clock_refresh(struct lane *lane)
{
	u64 jiffies = bpf_jiffies64();

	if (UNLIKELY(jiffies != lane->jiffies)) {
		lane->jiffies = jiffies;
		lane->now_ns = bpf_ktime_get_boot_ns();
	}
}

STAGE int track_fragment(struct lane *lane)
{
	struct observation *seen;
	struct fragment_key key;

	if (!lane)
		return 0;
	seen = &lane->parser.seen;
	key = fragment_key_of(seen);
	if (seen->fragment == FRAGMENT_FIRST) {
		struct first_fragment first = first_fragment_of(seen, lane->now_ns);

		bpf_map_update_elem(&fragments, &key, &first, BPF_ANY);
	} else {
		fragment_join(seen, bpf_map_lookup_elem(&fragments, &key), lane->now_ns);
	}
	return 0;
}

INLINE struct front_slot *front_slot(struct front *front, u32 number)
{
	struct front_slot *slot = (void *)front + FRONT_HEAD_SIZE;

	slot += bounded(number, settings.front_slots);
	__builtin_assume(slot);
	return slot;
}

INLINE void counts_start_empty(struct flow_counts *counts, const struct lane *lane)
{
	flow_counts_start(counts, &lane->parser.seen, lane->now_ns);
	counts->packets = 0;
	counts->octets = 0;
}

INLINE struct flow_counts *count_in_slot(struct front_slot *slot, const struct lane *lane)
{
	struct flow_counts *counts = &slot->flow.counts;
	const struct observation *seen = &lane->parser.seen;

	counts->packets += seen->packets;
	counts->octets += seen->octets;
	counts->last_ns = lane->now_ns;
	counts->low_kinds |= seen->kinds[0];
	counts->marks |= seen->marks;
	return counts;
}

/* Packets come in trains, and those behind the first need no hash. */
INLINE struct front_slot *slot_of_train(struct front *front, const struct flow_key *key)
{
	struct front_slot *slot = front_slot(front, front->last_slot);

	/* The first test turns most other flows away. */
	if (load32(&slot->flow.key.source_port) != load32(&key->source_port) ||
	    !flow_key_equal(&slot->flow.key, key))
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
	u64 hash = flow_key_hash(&seen->key, &settings.seed);
	u32 tag = ((u32)hash & INDEX_TAG_MASK) | INDEX_IN_USE;
	struct front *front = meter->front;
	u32 *entry = index_find(front, hash, tag);
	struct front_slot *slot;

	if (LIKELY((*entry & INDEX_TAG_MASK) == tag)) {
		front->last_slot = *entry & ~INDEX_TAG_MASK;
		slot = front_slot(front, *entry);
		return LIKELY(flow_key_equal(&slot->flow.key, &seen->key)) ? slot : NULL;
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

	__asm__ volatile(
		"" ::
			: "memory"); /* for speed: the hash would use a spilt copy of the key */
	return slot ?: slot_by_hash(meter);
}

/* Makes an entry with nothing counted yet. Losing the race to another CPU is as good. */
STAGE int insert_flow(u32 lane_number, u32 generation)
{
	struct fill *filled = bpf_map_lookup_elem(&fill, &generation);
	struct lane *lane = lane_by_number(lane_number);

	if (!lane || !filled)
		return false;
	counts_start_empty(&lane->new_counts, lane);
	if (filled->flows < settings.flow_capacity &&
	    INSERT(flows, generation, &lane->parser.seen.key, &lane->new_counts) == 0)
		note_insertion(&filled->flows, settings.flow_capacity);
	return true;
}

/* Returns the counts that the packet was added to, or NULL if the map is full. */
INLINE struct flow_counts *count_in_map(struct meter *meter)
{
	struct lane *lane = meter->lane;
	const struct observation *seen = &lane->parser.seen;
	struct flow_counts *counts = LOOKUP(flows, meter->generation, &seen->key);

	if (!counts) {
		insert_flow(lane->number, meter->generation);
		counts = LOOKUP(flows, meter->generation, &seen->key);
		if (!counts)
			return NULL;
	}
	__sync_fetch_and_add(&counts->packets, seen->packets);
	__sync_fetch_and_add(&counts->octets, seen->octets);
	if (seen->kinds[0] & ~counts->low_kinds)
		__sync_fetch_and_or(&counts->low_kinds, seen->kinds[0]);
	if (seen->marks & ~counts->marks)
		__sync_fetch_and_or(&counts->marks, seen->marks);
	/* CPUs that race here hold times within a tick of each other. */
	if (lane->now_ns > counts->last_ns)
		counts->last_ns = lane->now_ns;
	return counts;
}

INLINE void count_ignored(struct meter *meter)
{
	const struct lane *lane = meter->lane;
	struct tally *tally = meter->tally;

	if (!tally->counters[COUNTER_IGNORED])
		tally->first_ignored_ns = lane->now_ns;
	tally->last_ignored_ns = lane->now_ns;
	tally->counters[COUNTER_IGNORED] += lane->parser.seen.packets;
	tally->ignored_octets += lane->parser.seen.octets;
}

/* Spares the details map a lookup when a flow keeps sending the same short chain. */
INLINE bool chain_repeats(struct front_slot *slot, const struct eh_trail *trail)
{
	u64 memo = (u64)trail->last_types << 32 | trail->octets << 17 | trail->bits << 3 |
		   trail->count;

	if (trail->count > MEMO_MAX_HEADERS)
		return false;
	if (slot->chain_memo == memo)
		return true;
	slot->chain_memo = memo;
	return false;
}

INLINE void meter_account(struct meter *meter)
{
	struct lane *lane = meter->lane;
	const struct observation *seen = &lane->parser.seen;
	struct tally *tally = meter->tally;
	struct flow_counts *counts;
	struct front_slot *slot;

	tally->counters[COUNTER_SEEN] += seen->packets;
	clock_refresh(lane);
	if (UNLIKELY(seen->fragment))
		track_fragment(lane);
	if (UNLIKELY(seen->remark))
		meter_count(meter, seen->remark, seen->packets);

	slot = meter->in_first_lane ? slot_of_flow(meter) : NULL;
	counts = LIKELY(slot) ? count_in_slot(slot, lane) : count_in_map(meter);
	if (UNLIKELY(!counts)) {
		count_ignored(meter);
		return;
	}
	if (LIKELY(!(seen->marks & MARK_DETAILS)))
		return;
	if (seen->marks & MARK_EH_BITS && !(slot && chain_repeats(slot, &seen->eh)))
		store_chain(lane, meter->generation, counts, tally);
	if (seen->marks & MARK_RARE_OPTIONS)
		store_rare_options(lane, meter->generation, counts, tally);
}
