/* Stores what is rare about a packet in the details map: chain, ExIDs, high option kinds, SRH. */
#pragma once

#include "shared.h"

INLINE struct detail *detail_begin(struct lane *lane, enum detail_type type, u16 index)
{
	lane->detail_key = (struct detail_key){ lane->parser.seen.key, { type, index } };
	return &lane->detail_key.detail;
}

enum stored { STORED_ALREADY, STORED_NOW, STORED_NOT };

/* Stores lane->detail_key, if it is there already or `may_insert`, and adds `kinds` to its value. */
STAGE int detail_store(u32 lane_number, u32 generation, u64 kinds, u32 may_insert)
{
	struct fill *filled = bpf_map_lookup_elem(&fill, &generation);
	struct lane *lane = lane_by_number(lane_number);
	u64 *value;

	if (!lane || !filled)
		return STORED_NOT;
	value = LOOKUP(details, generation, &lane->detail_key);
	if (!value) {
		if (!may_insert || filled->details >= settings.detail_capacity)
			return STORED_NOT;
		if (INSERT(details, generation, &lane->detail_key, &kinds) == 0) {
			note_insertion(&filled->details, settings.detail_capacity);
			return STORED_NOW;
		}
		/* Another CPU may have inserted it since the lookup. */
		value = LOOKUP(details, generation, &lane->detail_key);
		if (!value)
			return STORED_NOT;
	}
	if (kinds & ~*value)
		__sync_fetch_and_or(value, kinds);
	return STORED_ALREADY;
}

/*
 * Stores lane->detail_key within a flow's share of the map. Two CPUs can race on `stored`, which
 * only lets the flow overrun its share by an entry.
 */
INLINE bool detail_store_within(const struct lane *lane, u32 generation, u8 *stored, u32 share)
{
	int result = detail_store(lane->number, generation, 0, *stored < share);

	if (result == STORED_NOW)
		(*stored)++;
	return result != STORED_NOT;
}

STAGE int store_chain(struct lane *lane, u32 generation, struct flow_counts *counts,
		      struct tally *tally)
{
	if (!lane || !counts || !tally)
		return 0;
	chain_from_trail(&detail_begin(lane, DETAIL_CHAIN, 0)->chain, &lane->parser.seen.eh);
	if (!detail_store_within(lane, generation, &counts->chains_stored, FLOW_MAX_CHAINS)) {
		__sync_fetch_and_or(&counts->marks, MARK_CHAIN_DROPPED);
		tally->counters[COUNTER_CHAINS_DROPPED]++;
	}
	return 0;
}

/* Returns 1 if the ExID finds no room. */
STAGE int store_exid(struct lane *lane, u32 generation, struct flow_counts *counts, u32 list,
		     u32 place)
{
	u64 which = bounded(list, EXID_LISTS);

	if (!lane || !counts)
		return 0;
	detail_begin(lane, DETAIL_EXID, which)->exid =
		lane->parser.seen.exids[which][bounded(place, FLOW_MAX_EXIDS)];
	return !detail_store_within(lane, generation, &counts->exids_stored[which], FLOW_MAX_EXIDS);
}

STAGE int store_exids(struct lane *lane, u32 generation, struct flow_counts *counts, u32 list)
{
	const struct observation *seen;
	int dropped = 0;

	if (!lane || !counts)
		return 0;
	seen = &lane->parser.seen;
	for (u32 i = 0; i < FLOW_MAX_EXIDS && i < seen->exid_count[bounded(list, EXID_LISTS)]; i++)
		dropped += store_exid(lane, generation, counts, list, i);
	return dropped;
}

STAGE int store_rare_options(struct lane *lane, u32 generation, struct flow_counts *counts,
			     struct tally *tally)
{
	const struct observation *seen;

	if (!lane || !counts || !tally)
		return 0;
	seen = &lane->parser.seen;
#pragma GCC unroll 4
	for (u32 word = 1; word < KIND_WORDS; word++) {
		if (!seen->kinds[word])
			continue;
		detail_begin(lane, DETAIL_KINDS, word);
		if (detail_store(lane->number, generation, seen->kinds[word], true) == STORED_NOT)
			tally->counters[COUNTER_KINDS_DROPPED]++;
	}
	tally->counters[COUNTER_EXIDS_DROPPED] += seen->exids_dropped;
	for (u32 list = 0; list < EXID_LISTS; list++)
		tally->counters[COUNTER_EXIDS_DROPPED] +=
			store_exids(lane, generation, counts, list);
	return 0;
}

/* Returns false if the piece finds no room. */
STAGE int store_srh_piece(struct lane *lane, u32 generation, u32 piece)
{
	const u8 *from;
	u32 size;
	u8 *to;

	if (!lane)
		return false;
	from = (const u8 *)&lane->parser.seen + offsetof(struct observation, srh) +
	       bounded(piece, SRH_MAX_PIECES) * SRH_PIECE_SIZE;
	size = srh_size(&lane->parser.seen.srh) - piece * SRH_PIECE_SIZE;
	to = detail_begin(lane, DETAIL_SRH, piece)->srh_piece;
#pragma GCC unroll 16
	for (u32 at = 0; at < SRH_PIECE_SIZE; at += sizeof(u64))
		store64(to + at, at < size ? load64(from + at) : 0);
	return detail_store(lane->number, generation, 0, true) != STORED_NOT;
}

/* The key has a digest of it, so it is the same for all packets of a flow. */
STAGE int store_srh(struct lane *lane, u32 generation, struct flow_counts *counts,
		    struct tally *tally)
{
	if (!lane || !counts || !tally)
		return 0;
	counts->srh_stored = true;
	for (u32 piece = 0; piece < SRH_MAX_PIECES; piece++) {
		if (piece * SRH_PIECE_SIZE >= srh_size(&lane->parser.seen.srh))
			break;
		if (!store_srh_piece(lane, generation, piece)) {
			tally->counters[COUNTER_SRHS_DROPPED]++;
			break;
		}
	}
	return 0;
}
