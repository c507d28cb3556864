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
};

struct tuple tuple_of(const struct flow_key *key);
struct flow_key tuple_key(const struct tuple *tuple);

/* That of the answering packets. */
struct tuple tuple_inverse(const struct tuple *tuple);

bool tuple_equal(const struct tuple *one, const struct tuple *other);
bool connection_is_translated(const struct connection *connection);

/* Completes a query for the connection that has this tuple in either direction. */
void tuple_put(struct nlmsghdr *query, const struct tuple *tuple);

/* Reads an answer or an event, and spoils it. Returns false if it holds no connection. */
bool connection_parse(struct connection *connection, struct nlmsghdr *message);
