/*
 * A flow in a CPU's front table. A plain IPv4 flow takes one cache line, and any other two. The
 * key is packed into words that a program can put together in registers.
 */
#pragma once

#include "flow.h"

/* A slot's times are stamps: about milliseconds, since its front table got its first flow. */
#define STAMP_SHIFT 20
#define STAMP_BITS 14

/* Packets and octets share a word. With the top bit of either set, the slot takes no more. */
#define VOLUME_OCTET_BITS 39
#define VOLUME_FULL (BIT(63) | BIT(VOLUME_OCTET_BITS - 1))

/* In the bits of `class` that the DSCP leaves free. */
#define SLOT_WIDE BIT(22)
#define SLOT_PLACED BIT(23) /* its key has a tunnel's word or a drop reason too */

struct slot {
	u64 addresses; /* both of IPv4, or the last half of an IPv6 source */
	u64 place;
	u64 class;
	u32 ingress_ifindex;
	u32 marks;
	u64 volume;
	u64 low_kinds;
	u8 macs[12];
	u16 first_and_ecn;
	u16 last;
};

/* The line behind a slot that has SLOT_WIDE. */
struct slot_extension {
	u64 addresses[3]; /* the rest of IPv6's */
	u64 tunnel;
	u64 chain_memo; /* the programs' note of the last chain stored */
	u32 drop_reason;
	struct detail_share share;
	u8 min_ttl, max_ttl;
	u32 flow_label : 24, label_count : 8;
	__be32 labels[MAX_LABELS];
};

_Static_assert(sizeof(struct slot) == LINE_SIZE && sizeof(struct slot_extension) == LINE_SIZE,
	       "each is a cache line");

/* The members of both that make the key. */
struct slot_key {
	const u8 *ipv6; /* source and destination, as they lie in a header or a flow's key */
	u64 addresses, place, class, tunnel;
	u32 ingress_ifindex, drop_reason;
	bool is_ipv6, wide, placed;
};

/* `ports` are both, as they lie in a packet. */
INLINE u64 slot_place(u32 ifindex, u32 ports)
{
	return (u64)ports << 32 | ifindex;
}

INLINE u64 slot_vlans(u64 count, u64 outer, u64 inner)
{
	return inner << 48 | outer << 32 | count << 24;
}

INLINE u64 slot_class(u32 protocol, u32 flags, u32 dscp, u64 vlans)
{
	return vlans | dscp << 16 | flags << 8 | protocol;
}

INLINE u64 slot_tunnel(u32 id, u32 variant)
{
	return (u64)variant << 32 | id;
}

INLINE u64 slot_volume(u64 packets, u64 octets)
{
	return packets << VOLUME_OCTET_BITS | octets;
}

INLINE bool slot_is_wide(const struct slot *slot)
{
	return slot->class & SLOT_WIDE;
}

/* A word of slot_extension's addresses. */
INLINE u64 slot_key_address(const struct slot_key *key, const u32 word)
{
	return key->is_ipv6 ? load64(key->ipv6 + (word ? word + 1 : 0) * sizeof(u64)) : 0;
}

INLINE u64 slot_key_form(const struct slot_key *key)
{
	return (key->wide ? SLOT_WIDE : 0) | (key->placed ? SLOT_PLACED : 0);
}

/* `wide` is for a flow whose key would fit one line, but whose counts would not. */
INLINE struct slot_key slot_key_of(const struct flow_key *flow, bool wide)
{
	struct slot_key key = {
		.ipv6 = (const u8 *)flow,
		.addresses = load64(flow->source + 8),
		.place = slot_place(flow->ifindex, load32(&flow->source_port)),
		.tunnel = slot_tunnel(flow->tunnel_id, flow->variant),
		.ingress_ifindex = flow->ingress_ifindex,
		.drop_reason = flow->drop_reason,
		.is_ipv6 = flow->flags & KEY_IPV6,
		.placed = (flow->flags & KEY_TUNNEL_ID) | flow->variant | flow->drop_reason,
	};

	key.wide = wide | key.is_ipv6 | key.placed;
	key.class = slot_class(flow->protocol, flow->flags, flow->dscp,
			       slot_vlans(flow->vlan_count, flow->vlan[0], flow->vlan[1])) |
		    slot_key_form(&key);
	if (!key.is_ipv6)
		key.addresses =
			BE64((u64)load_be32(flow->source) << 32 | load_be32(flow->destination));
	return key;
}

INLINE void slot_extension_read(struct flow *flow, const struct slot *slot)
{
	const struct slot_extension *extension = (const struct slot_extension *)(slot + 1);
	struct flow_counts *counts = &flow->counts;
	struct flow_key *key = &flow->key;

	if (key->flags & KEY_IPV6) {
		store64(key->source + 8, slot->addresses);
		store64(key->source, extension->addresses[0]);
		store64(key->destination, extension->addresses[1]);
		store64(key->destination + 8, extension->addresses[2]);
	}
	key->tunnel_id = extension->tunnel;
	key->variant = extension->tunnel >> 32;
	key->drop_reason = extension->drop_reason;
	counts->min_ttl = extension->min_ttl;
	counts->max_ttl = extension->max_ttl;
	counts->flow_label = extension->flow_label;
	counts->label_count = extension->label_count;
	__builtin_memcpy(counts->labels, extension->labels, sizeof(counts->labels));
}

/* Fills a flow that is all zeros. Returns how many lines the slot has. */
INLINE u32 slot_read(struct flow *flow, const struct slot *slot, u64 start_ns)
{
	struct flow_counts *counts = &flow->counts;
	struct flow_key *key = &flow->key;

	store32(key->source, load32(&slot->addresses));
	store32(key->destination, load32((const u8 *)&slot->addresses + 4));
	key->ifindex = slot->place;
	store32(&key->source_port, slot->place >> 32);
	key->protocol = slot->class;
	key->flags = slot->class >> 8;
	key->dscp = slot->class % SLOT_WIDE >> 16;
	key->vlan_count = slot->class >> 24;
	key->vlan[0] = slot->class >> 32;
	key->vlan[1] = slot->class >> 48;
	key->ingress_ifindex = slot->ingress_ifindex;

	counts->packets = slot->volume >> VOLUME_OCTET_BITS;
	counts->octets = slot->volume % BIT(VOLUME_OCTET_BITS);
	counts->first_ns = start_ns + ((u64)(slot->first_and_ecn >> ECN_BITS) << STAMP_SHIFT);
	counts->last_ns = start_ns + ((u64)slot->last << STAMP_SHIFT);
	counts->low_kinds = slot->low_kinds;
	counts->marks = slot->marks;
	counts->class_of_service = key->dscp << ECN_BITS | slot->first_and_ecn % BIT(ECN_BITS);
	__builtin_memcpy(counts->macs, slot->macs, sizeof(counts->macs));
	if (!slot_is_wide(slot))
		return 1;
	slot_extension_read(flow, slot);
	return 2;
}
