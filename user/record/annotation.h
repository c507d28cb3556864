/* What conntrack and the routing table have said of a flow. */
#pragma once

#include <string.h>

#include "flow.h"

struct endpoints {
	u8 source[16], destination[16];
	__be16 source_port, destination_port;
};

enum annotation_flag {
	ANNOTATION_TRANSLATED = 0x01,
	ANNOTATION_METERED_AFTER_NAT = 0x02,
	ANNOTATION_ROUTED = 0x04,
	ANNOTATION_IPV6_NEXT_HOP = 0x08, /* an IPv4 route may have one too */
};

/* From the most certain to the least. */
enum lookup_result {
	LOOKUP_FOUND, /* a translation, or a route */
	LOOKUP_UNTRANSLATED,
	LOOKUP_UNKNOWN, /* no connection, or no route */
	LOOKUP_AMBIGUOUS, /* several answers fit the packets, or the one answer does not */
	LOOKUP_FAILED,
	LOOKUP_LATE,
	LOOKUP_RESULTS,
};

struct annotation {
	u8 next_hop[16];
	struct endpoints
		translation; /* those before NAT, XOR those after: either gives the other */
	u8 source_prefix_length, destination_prefix_length;
	u8 flags;
	u8 nat_result, route_result; /* enum lookup_result, if it was looked up here */
};

INLINE bool same_translation(const struct annotation *one, const struct annotation *other)
{
	return !((one->flags ^ other->flags) &
		 (ANNOTATION_TRANSLATED | ANNOTATION_METERED_AFTER_NAT)) &&
	       memcmp(&one->translation, &other->translation, sizeof(one->translation)) == 0;
}

/* Takes a key from one side of a translation to the other. */
INLINE void key_translate(struct flow_key *key, const struct endpoints *translation)
{
	for (size_t i = 0; i < sizeof(key->source); i++) {
		key->source[i] ^= translation->source[i];
		key->destination[i] ^= translation->destination[i];
	}
	key->source_port ^= translation->source_port;
	key->destination_port ^= translation->destination_port;
}

INLINE struct endpoints translation_between(const struct flow_key *one,
					    const struct flow_key *other)
{
	struct endpoints translation = { 0 };

	for (size_t i = 0; i < sizeof(one->source); i++) {
		translation.source[i] = one->source[i] ^ other->source[i];
		translation.destination[i] = one->destination[i] ^ other->destination[i];
	}
	if (!flow_key_is_icmp(one)) {
		translation.source_port = one->source_port ^ other->source_port;
		translation.destination_port = one->destination_port ^ other->destination_port;
	}
	return translation;
}
