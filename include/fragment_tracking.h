/*
 * Keeps the fragments of a datagram together: in one flow, and sampled all or none.
 *
 * A first fragment is stored under its datagram's key. One that another place had stored there
 * moves to a key with that place in it. So a later fragment finds the first one of its own place,
 * and any other only if that has none.
 */
#pragma once

#include "observation.h"

#define FRAGMENT_LIFETIME_NS (60 * NS_PER_SECOND)
#define OVERTAKING_LIFETIME_NS NS_PER_SECOND
#define TUNNEL_MAX_TRAILER 64 /* padding and checksums behind the inner packet */

/* Whoever includes this defines these two. The first returns NULL if there is no entry. */
INLINE struct first_fragment *fragments_find(void *table, const struct fragment_key *key);
INLINE void fragments_store(void *table, const struct fragment_key *key,
			    const struct first_fragment *entry);

struct fragment_tracking {
	void *table;
	struct fragment_key *key; /* the one in use. BPF's stack has no room for it */
	u64 now_ns;
	bool tunnels, sampling; /* are on */
	bool sampled; /* as it was drawn for this packet; then as it is for its datagram */
};

/* Kinds of key with a place in their scope. No tunnel's identifier has these. */
enum placed_key { OF_FIRST_FRAGMENT = 1, OF_OVERTAKERS };

INLINE void add_place(const struct fragment_tracking *tracking, enum placed_key kind, u16 place)
{
	tracking->key->scope ^= fragment_scope_digest(kind, place);
}

/* Returns false, and leaves `entry` alone, if the key has none that young. */
INLINE bool recall(const struct fragment_tracking *tracking, u64 lifetime_ns,
		   struct first_fragment *entry)
{
	const struct first_fragment *found = fragments_find(tracking->table, tracking->key);

	if (!found || (s64)(tracking->now_ns - found->seen_ns) > (s64)lifetime_ns)
		return false;
	*entry = *found;
	return true;
}

INLINE void remember(const struct fragment_tracking *tracking, const struct first_fragment *entry)
{
	fragments_store(tracking->table, tracking->key, entry);
}

/* `value` is its ports, or for a tunnel's the octets that are to come. */
INLINE void remember_first(const struct fragment_tracking *tracking,
			   const struct fragment_sighting *sighting, u8 flags, u8 protocol,
			   u32 value)
{
	struct first_fragment entry;

	*tracking->key = sighting->key;
	if (recall(tracking, FRAGMENT_LIFETIME_NS, &entry)) {
		if (entry.place != sighting->place) {
			add_place(tracking, OF_FIRST_FRAGMENT, entry.place);
			remember(tracking, &entry);
			tracking->key->scope = sighting->key.scope;
		} else if (entry.flags & flags &
			   FIRST_OF_TUNNEL) { /* a mirror can double packets */
			value += MIN(entry.octets, 0xffff);
		}
	}
	entry = (struct first_fragment){ tracking->now_ns,
					 { value },
					 protocol,
					 flags | (tracking->sampled ? 0 : FIRST_UNSAMPLED),
					 sighting->place };
	remember(tracking, &entry);
}

/*
 * Later fragments that overtake the first one of a tunnel's packet count by their outer header.
 * This adds to their octets, or with none takes them all back.
 */
INLINE u32 note_overtakers(const struct fragment_tracking *tracking,
			   const struct fragment_sighting *sighting, u32 octets)
{
	struct first_fragment note = { 0 };
	u32 before;

	*tracking->key = sighting->key;
	add_place(tracking, OF_OVERTAKERS, sighting->place);
	if (!recall(tracking, OVERTAKING_LIFETIME_NS, &note) && !octets)
		return 0;
	before = note.octets;
	note = (struct first_fragment){ tracking->now_ns, .octets = octets ? before + octets : 0 };
	remember(tracking, &note);
	return before;
}

/*
 * A tunnel's later fragments stay out of the records only for the octets that the first claimed.
 * One that is mostly headers is charged for those. A drop is covered only by a drop.
 */
INLINE bool tunnel_covers(const struct fragment_tracking *tracking, struct first_fragment *first,
			  const struct parser *parser)
{
	u32 payload = parser->end - parser->transport_start;
	u32 charge = MAX(payload, parser->transport_start - parser->ip_start);

	if (!first->octets || payload > first->octets)
		return false;
	if (first->place != parser->seen.sighting.place)
		return !parser->seen.key.drop_reason;
	first->octets -= MIN(charge, first->octets);
	remember(tracking, first);
	return true;
}

/* Moves a later fragment into its flow, and returns its fate. */
INLINE enum counter join_first(struct fragment_tracking *tracking, struct parser *parser)
{
	struct observation *seen = &parser->seen;
	const struct fragment_sighting *sighting = &seen->sighting;
	struct first_fragment first = { 0 };
	bool known;

	*tracking->key = sighting->key;
	known = recall(tracking, FRAGMENT_LIFETIME_NS, &first);
	if (!known || first.place != sighting->place) {
		add_place(tracking, OF_FIRST_FRAGMENT, sighting->place);
		known |= recall(tracking, FRAGMENT_LIFETIME_NS, &first);
	}
	if (known && first.flags & FIRST_OF_TUNNEL)
		known = tunnel_covers(tracking, &first, parser);
	if (!known) {
		seen->remark = COUNTER_FRAGMENT_UNMATCHED;
		if (tracking->tunnels && seen->key.protocol != PROTOCOL_TCP)
			note_overtakers(tracking, sighting, seen->octets);
		return COUNTER_METERED;
	}
	if (tracking->sampling)
		tracking->sampled = !(first.flags & FIRST_UNSAMPLED);
	if (first.flags & FIRST_OF_TUNNEL)
		return COUNTER_TUNNEL_FRAGMENT;
	store32(&seen->key.source_port, first.ports);
	seen->key.protocol = first.protocol;
	return COUNTER_METERED;
}

/* For the first fragments around a packet, which counts whole, less what overtook them. */
INLINE void remember_tunnels(const struct fragment_tracking *tracking, struct parser *parser)
{
	struct observation *seen = &parser->seen;
	u32 to_come = seen->octets - MIN(parser->end - parser->ip_start, seen->octets);

	for (u32 i = 0; i < MAX_TUNNEL_DEPTH && i < READ_ANEW(seen->tunnel_fragment_count); i++) {
		const struct fragment_sighting *outer =
			&seen->tunnel_fragments[bounded(i, MAX_TUNNEL_DEPTH)];
		u32 counted = note_overtakers(tracking, outer, 0);

		seen->octets -= MIN(counted, seen->octets - 1);
		remember_first(tracking, outer, FIRST_OF_TUNNEL, 0, to_come + TUNNEL_MAX_TRAILER);
	}
}

/* Returns the fate of a packet that is a fragment, or lies in one. */
INLINE enum counter track_fragment(struct fragment_tracking *tracking, struct parser *parser)
{
	struct observation *seen = &parser->seen;
	enum counter fate = COUNTER_METERED;

	fragment_sighting_fill(&seen->sighting, &seen->key, seen->fragment_id);
	if (seen->fragment == FRAGMENT_LATER)
		fate = join_first(tracking, parser);
	else if (seen->fragment == FRAGMENT_FIRST)
		remember_first(tracking, &seen->sighting, 0, seen->key.protocol,
			       load32(&seen->key.source_port));
	if (tracking->tunnels)
		remember_tunnels(tracking, parser);
	return tracking->sampled ? fate : COUNTER_UNSAMPLED;
}
