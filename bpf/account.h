/*
 * Counts an observation: in this CPU's front table if the flow has a slot there or can claim one,
 * and otherwise in the hash map that all CPUs share.
 */
#pragma once

#include "details.h"
#include "front.h"

#define MEMO_MAX_HEADERS 4 /* so that their types, length, bits and number fit in a word */

/* Reading the clock costs more than parsing a packet, so it is read once in a kernel tick. */
INLINE void clock_refresh(struct lane *lane)
{
	u64 jiffies = bpf_jiffies64();

	if (UNLIKELY(jiffies != lane->jiffies)) {
		lane->jiffies = jiffies;
		lane->now_ns = bpf_ktime_get_boot_ns();
	}
}

/* Returns the packet's fate. */
STAGE int track_fragments(struct lane *lane)
{
	struct first_fragment first;
	struct observation *seen;
	struct fragment_key key;

	if (!lane)
		return COUNTER_METERED;
	seen = &lane->parser.seen;
	first = first_fragment_of_tunnel(lane->now_ns);
	for (u32 i = 0; i < MAX_TUNNEL_DEPTH && i < seen->tunnel_fragment_count; i++) {
		key = seen->tunnel_fragments[bounded(i, MAX_TUNNEL_DEPTH)];
		bpf_map_update_elem(&fragments, &key, &first, BPF_ANY);
	}
	key = fragment_key_of(seen);
	if (seen->fragment == FRAGMENT_LATER)
		return fragment_join(seen, bpf_map_lookup_elem(&fragments, &key), lane->now_ns);
	first = first_fragment_of(seen, lane->now_ns);
	if (seen->fragment == FRAGMENT_FIRST)
		bpf_map_update_elem(&fragments, &key, &first, BPF_ANY);
	return COUNTER_METERED;
}

INLINE bool has_fragments(const struct observation *seen)
{
	return seen->fragment || (settings.parser.tunnels.kinds && seen->tunnel_fragment_count);
}

/* In the hash map, two CPUs that each bring a new extreme at the same instant can lose one. */
INLINE void widen_ttl_range(struct flow_counts *counts, u8 ttl)
{
	if (ttl < counts->min_ttl)
		counts->min_ttl = ttl;
	if (ttl > counts->max_ttl)
		counts->max_ttl = ttl;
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
	if (UNLIKELY(has_fragments(seen)) && track_fragments(lane) != COUNTER_METERED) {
		meter_count(meter, COUNTER_TUNNEL_FRAGMENT, seen->packets);
		return;
	}
	if (UNLIKELY(seen->remark))
		meter_count(meter, seen->remark, seen->packets);

	slot = meter->in_first_lane ? slot_of_flow(meter) : NULL;
	counts = LIKELY(slot) ? count_in_slot(slot, lane) : count_in_map(meter);
	if (UNLIKELY(!counts)) {
		count_ignored(meter);
		return;
	}
	if (settings.parser.fields & PARSE_TTL)
		widen_ttl_range(counts, seen->ttl);
	if (LIKELY(!(seen->marks & MARK_DETAILS)))
		return;
	if (seen->marks & MARK_EH_BITS && !(slot && chain_repeats(slot, &seen->eh)))
		store_chain(lane, meter->generation, counts, tally);
	if (seen->marks & MARK_RARE_OPTIONS)
		store_rare_options(lane, meter->generation, counts, tally);
	if (seen->marks & MARK_SRH && !counts->srh_stored)
		store_srh(lane, meter->generation, counts, tally);
}
