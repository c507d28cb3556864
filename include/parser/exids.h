/* A packet's lists of distinct ExIDs. An index makes a search cost the same however long they are. */
#pragma once

#include "observation.h"

INLINE u32 *exid_cell(const struct exid_index *index, u32 exid, const u32 octet)
{
	return (u32 *)&index->places[octet][bounded(exid >> 8 * octet, 256)];
}

/* The bit for this ExID's place in the list, or zero if it has none. */
INLINE u32 exid_place(const struct exid_index *index, u32 exid)
{
	u32 place = *exid_cell(index, exid, 0) & *exid_cell(index, exid, 1);

	return index->wide ? place & *exid_cell(index, exid, 2) & *exid_cell(index, exid, 3) :
			     place;
}

/* The list still holds what the index was made from, so only those cells need clearing. */
STAGE int exid_index_clear(struct observation *seen, u32 list)
{
	u64 which = bounded(list, EXID_LISTS);
	struct exid_index *index;

	if (!seen)
		return 0;
	index = &seen->exid_indexes[which];
	for (u32 i = 0; i < FLOW_MAX_EXIDS && i < READ_ANEW(index->count); i++) {
		u32 exid = seen->exids[which][bounded(i, FLOW_MAX_EXIDS)];

		*exid_cell(index, exid, 0) = *exid_cell(index, exid, 1) = 0;
		if (index->wide)
			*exid_cell(index, exid, 2) = *exid_cell(index, exid, 3) = 0;
	}
	index->count = 0;
	return 0;
}

/* Call it before a packet's first ExID. */
INLINE void exids_begin(struct observation *seen, bool tcp)
{
	for (u32 list = 0; list < EXID_LISTS; list++)
		if (UNLIKELY(seen->exid_indexes[list].count))
			exid_index_clear(seen, list);
	seen->exid_indexes[EXIDS_TCP32].wide = tcp;
}

/* For one that the list lacks. */
STAGE int exid_append(struct observation *seen, u32 list, u32 exid)
{
	u64 which = bounded(list, EXID_LISTS), place;
	struct exid_index *index;
	u32 bit;

	if (!seen)
		return 0;
	index = &seen->exid_indexes[which];
	place = bounded(index->count, FLOW_MAX_EXIDS);
	bit = 1U << place;
	seen->exids[which][place] = exid;
	seen->exid_count[which] = index->count = place + 1;
	*exid_cell(index, exid, 0) |= bit;
	*exid_cell(index, exid, 1) |= bit;
	if (index->wide) {
		*exid_cell(index, exid, 2) |= bit;
		*exid_cell(index, exid, 3) |= bit;
	}
	return 0;
}

INLINE void note_new_exid(struct observation *seen, const u32 list, u32 exid)
{
	if (seen->exid_count[list] == FLOW_MAX_EXIDS)
		seen->exids_dropped++;
	else
		exid_append(seen, list, exid);
}

INLINE void note_exid(struct observation *seen, const u32 list, u32 exid)
{
	if (!exid_place(&seen->exid_indexes[list], exid))
		note_new_exid(seen, list, exid);
}

/* For one of 16 bits, where it lies in the packet. */
INLINE void note_short_exid(struct observation *seen, const u32 list, const u8 *exid)
{
	const struct exid_index *index = &seen->exid_indexes[list];

	if (!(index->places[1][exid[0]] & index->places[0][exid[1]]))
		note_new_exid(seen, list, load_be16(exid));
}
