/* A connection as conntrack has it, and its form in ctnetlink. */
#pragma once

#include <libmnl/libmnl.h>

#include "flow.h"

/* One direction's packets as they enter the router. It has no padding, and compares as memory. */
struct tuple {
	u8 source[16], destination[16];
	__be16 source_port, destination_port; /* ICMP: as in a flow's key */
	u8 protocol;
	u8 ipv6;
};

/* Each direction's packets leave as the inverse of the other's tuple. */
struct connection {
	struct tuple directions[2];
	u16 zones[2]; /* of each: a zone can hold for one direction only */
};

struct tuple tuple_of(const struct flow_key *key);
struct flow_key tuple_key(const struct tuple *tuple);

/* That of the answering packets. */
struct tuple tuple_inverse(const struct tuple *tuple);

bool tuple_equal(const struct tuple *one, const struct tuple *other);
u64 tuple_hash(const struct tuple *tuple, const struct hash_seed *seed);
bool connection_is_translated(const struct connection *connection);

/* Completes a query for the connection that has this tuple in either direction, in this zone. */
void tuple_put(struct nlmsghdr *query, const struct tuple *tuple, u16 zone);

/* Whether an answer or an event is of another zone than 0. That is quicker than parsing it. */
bool connection_has_zone(const struct nlmsghdr *message);

/* Reads an answer or an event, and spoils it. Returns false if it holds no connection. */
bool connection_parse(struct connection *connection, struct nlmsghdr *message);
