/* Stores what is rare about a packet in the details map: chain, ExIDs, high option kinds. */
#pragma once

#include "shared.h"

INLINE struct detail *detail_begin(struct cpu_state *cpu, enum detail_type type, u16 index)
{
	cpu->detail_key = (struct detail_key){ cpu->parser.seen.key, { type, index } };
	return &cpu->detail_key.detail;
}

enum stored { STORED_ALREADY, STORED_NOW, STORED_NOT };

/* Stores cpu->detail_key, if it is there already or `may_insert`, and adds `kinds` to its value. */
STAGE int detail_store(u32 generation, u64 kinds, u32 may_insert)
{
	struct fill *filled = bpf_map_lookup_elem(&fill, &generation);
	struct cpu_state *cpu = this_cpu();
	u64 *value;

	if (!cpu || !filled)
		return STORED_NOT;
	value = LOOKUP(details, generation, &cpu->detail_key);
	if (!value) {
		if (!may_insert || filled->details >= settings.detail_capacity)
			return STORED_NOT;
		if (INSERT(details, generation, &cpu->detail_key, &kinds) == 0) {
			note_insertion(&filled->details, settings.detail_capacity);
			return STORED_NOW;
		}
		/* Another CPU may have inserted it since the lookup. */
		value = LOOKUP(details, generation, &cpu->detail_key);
		if (!value)
			return STORED_NOT;
	}
	if (kinds & ~*value)
		__sync_fetch_and_or(value, kinds);
	return STORED_ALREADY;
}

/*
 * Stores cpu->detail_key within a flow's share of the map. Two CPUs can race on `stored`, which
 * only lets the flow overrun its share by an entry.
 */
INLINE bool detail_store_within(u32 generation, u8 *stored, u32 share)
{
	int result = detail_store(generation, 0, *stored < share);

	if (result == STORED_NOW)
		(*stored)++;
	return result != STORED_NOT;
}

STAGE int store_chain(struct cpu_state *cpu, u32 generation, struct flow_counts *counts,
		      struct tally *tally)
{
	if (!cpu || !counts || !tally)
		return 0;
	chain_from_trail(&detail_begin(cpu, DETAIL_CHAIN, 0)->chain, &cpu->parser.seen.eh);
	if (!detail_store_within(generation, &counts->chains_stored, FLOW_MAX_CHAINS)) {
		__sync_fetch_and_or(&counts->marks, MARK_CHAIN_DROPPED);
		tally->counters[COUNTER_CHAINS_DROPPED]++;
	}
	return 0;
}

/* Returns 1 if the ExID finds no room. */
STAGE int store_exid(struct cpu_state *cpu, u32 generation, struct flow_counts *counts, u32 list,
		     u32 place)
{
	u64 which = bounded(list, EXID_LISTS);

	if (!cpu || !counts)
		return 0;
	detail_begin(cpu, DETAIL_EXID, which)->exid =
		cpu->parser.seen.exids[which][bounded(place, FLOW_MAX_EXIDS)];
	return !detail_store_within(generation, &counts->exids_stored[which], FLOW_MAX_EXIDS);
}

STAGE int store_exids(struct cpu_state *cpu, u32 generation, struct flow_counts *counts, u32 list)
{
	const struct observation *seen;
	int dropped = 0;

	if (!cpu || !counts)
		return 0;
	seen = &cpu->parser.seen;
	for (u32 i = 0; i < FLOW_MAX_EXIDS && i < seen->exid_count[bounded(list, EXID_LISTS)]; i++)
		dropped += store_exid(cpu, generation, counts, list, i);
	return dropped;
}

STAGE int store_rare_options(struct cpu_state *cpu, u32 generation, struct flow_counts *counts,
			     struct tally *tally)
{
	const struct observation *seen;

	if (!cpu || !counts || !tally)
		return 0;
	seen = &cpu->parser.seen;
#pragma GCC unroll 4
	for (u32 word = 1; word < KIND_WORDS; word++) {
		if (!seen->kinds[word])
			continue;
		detail_begin(cpu, DETAIL_KINDS, word);
		if (detail_store(generation, seen->kinds[word], true) == STORED_NOT)
			tally->counters[COUNTER_KINDS_DROPPED]++;
	}
	tally->counters[COUNTER_EXIDS_DROPPED] += seen->exids_dropped;
	for (u32 list = 0; list < EXID_LISTS; list++)
		tally->counters[COUNTER_EXIDS_DROPPED] +=
			store_exids(cpu, generation, counts, list);
	return 0;
}
