/* How a later IP fragment finds the flow of its first fragment. */
#pragma once

#include "observation.h"

#define FRAGMENT_TABLE_SIZE 65536
#define FRAGMENT_LIFETIME_NS (60 * NS_PER_SECOND)

struct first_fragment {
	u64 seen_ns;
	__be16 source_port;
	__be16 destination_port;
	u8 protocol;
	u8 of_tunnel; /* it counted as the whole packet inside it */
	u8 padding[2];
};

INLINE struct fragment_key fragment_key_of(const struct observation *seen)
{
	bool ipv6 = seen->key.flags & KEY_IPV6;
	struct fragment_key key = {
		.id = seen->fragment_id,
		.ipv4_protocol = ipv6 ? 0 : seen->key.protocol,
		.ipv6 = ipv6,
	};

	__builtin_memcpy(key.addresses, &seen->key, sizeof(key.addresses));
	return key;
}

INLINE struct first_fragment first_fragment_of(const struct observation *seen, u64 now_ns)
{
	return (struct first_fragment){
		.seen_ns = now_ns,
		.source_port = seen->key.source_port,
		.destination_port = seen->key.destination_port,
		.protocol = seen->key.protocol,
	};
}

INLINE struct first_fragment first_fragment_of_tunnel(u64 now_ns)
{
	return (struct first_fragment){ .seen_ns = now_ns, .of_tunnel = true };
}

/* `first` is what the table holds for this later fragment, or NULL. Returns the fragment's fate. */
INLINE enum counter fragment_join(struct observation *seen, const struct first_fragment *first,
				  u64 now_ns)
{
	if (!first || (s64)(now_ns - first->seen_ns) > (s64)FRAGMENT_LIFETIME_NS) {
		seen->remark = COUNTER_FRAGMENT_UNMATCHED;
		return COUNTER_METERED;
	}
	if (first->of_tunnel)
		return COUNTER_TUNNEL_FRAGMENT;
	seen->key.source_port = first->source_port;
	seen->key.destination_port = first->destination_port;
	seen->key.protocol = first->protocol;
	return COUNTER_METERED;
}
