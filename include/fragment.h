/* An entry of the table by which a later IP fragment finds the flow of its first fragment. */
#pragma once

#include "flow.h"

#define FRAGMENT_TABLE_SIZE 65536

/* Without the interface: the fragments of one datagram may take different links. */
struct fragment_key {
	u8 addresses[32];
	u32 id;
	u32 scope; /* the family and IPv4's protocol, mixed with what else tells datagrams apart */
} __attribute__((aligned(8)));

enum first_fragment_flag {
	FIRST_OF_TUNNEL = 0x1, /* it counted as the whole packet inside it */
	FIRST_UNSAMPLED = 0x2,
};

struct first_fragment {
	u64 seen_ns;
	union {
		u32 ports; /* as they lie in a packet */
		u32 octets; /* of a tunnel's packet */
	};
	u8 protocol;
	u8 flags;
	u16 place; /* a digest of the hook and the VLANs on which it was seen */
};

/* A fragment's datagram, and where it was seen. */
struct fragment_sighting {
	struct fragment_key key;
	u16 place;
};

/* Zero stays zero. */
INLINE u32 fragment_scope_digest(u32 kind, u32 value)
{
	return ((u64)kind << 32 | value) * 0x9e3779b97f4a7c15ULL >> 32;
}

/* Tenants can have the same addresses, so the tunnel's identifier is in the scope. */
INLINE void fragment_sighting_fill(struct fragment_sighting *sighting, const struct flow_key *flow,
				   u32 id)
{
	enum { SCOPE_IPV6 = 0x100, PLACE_DROP = 0x4000, PLACE_EGRESS = 0x8000 };

	__builtin_memcpy(sighting->key.addresses, flow, sizeof(sighting->key.addresses));
	sighting->key.id = id;
	sighting->key.scope = (flow->flags & KEY_IPV6 ? SCOPE_IPV6 : flow->protocol) ^
			      fragment_scope_digest(flow->flags & KEY_TUNNEL_ID, flow->tunnel_id);
	sighting->place = flow->ifindex + flow->vlan[0] * 0x9e37 + flow->vlan[1] * 0x79b9 +
			  (flow->flags & KEY_EGRESS ? PLACE_EGRESS : 0) +
			  (flow->drop_reason ? PLACE_DROP : 0);
}
