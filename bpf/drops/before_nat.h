/*
 * A packet can be dropped with addresses that NAT has just given it, and that belong to another
 * connection. Only its own conntrack entry, which may never reach the table, has the true ones.
 */
#pragma once

#include "freed_packet.h"
#include "namespace.h"

/*
 * The kernel's addresses come as numbers.
 * NOLINTBEGIN(performance-no-int-to-ptr)
 */

#define CONNTRACK_STATE_BITS 7UL
#define CONNTRACK_FIRST_REPLY_STATE 3

/* An ICMP error has the entry of the packet that it quotes. */
INLINE bool tuple_describes(const struct conntrack_tuple *tuple, const struct flow_key *key)
{
	return tuple->family == (key->flags & KEY_IPV6 ? FAMILY_IPV6 : FAMILY_IPV4) &&
	       tuple->protocol == key->protocol &&
	       (!flow_key_is_icmp(key) || icmp_counterpart(key) >= 0);
}

STAGE int restore_key_before_nat(struct flow_key *key, u64 conntrack)
{
	u64 entry = conntrack & ~CONNTRACK_STATE_BITS;
	u32 offset = (conntrack & CONNTRACK_STATE_BITS) < CONNTRACK_FIRST_REPLY_STATE ?
			     settings.drops.tuple_offsets[0] :
			     settings.drops.tuple_offsets[1];
	struct conntrack_tuple tuple __attribute__((aligned(8)));

	if (!key || !entry || !offset ||
	    bpf_probe_read_kernel(&tuple, sizeof(tuple), (void *)(entry + offset)) ||
	    !tuple_describes(&tuple, key))
		return 0;
	__builtin_memcpy(key->source, tuple.source, sizeof(key->source));
	__builtin_memcpy(key->destination, tuple.destination, sizeof(key->destination));
	key->flags |= KEY_BEFORE_NAT;
	if (flow_key_is_icmp(key)) {
		key->source_port = tuple.source_port;
	} else if (load32(&key->source_port)) {
		key->source_port = tuple.source_port;
		key->destination_port = tuple.destination_port;
	}
	return 0;
}

/* NOLINTEND(performance-no-int-to-ptr) */
