/*
 * The conntrack zones that may hold a tuple. A query names one zone, and no flow tells its own.
 * Nothing is taken out, so the owner fills it anew when it is crowded.
 */
#pragma once

#include "annotate/conntrack_entry.h"

#define MAX_ZONED_TUPLES (1U << 22) /* two for a connection, in 64 MiB */
#define MAX_TUPLE_ZONES 8

struct zones {
	struct zoned_tuple *entries;
	size_t size, count;
	bool overflowed;
	struct hash_seed seed;
};

/* Leaves it empty and ready for use. */
void zones_clear(struct zones *zones);

/* What is in zone 0 takes no room. */
void zones_add(struct zones *zones, const struct connection *connection);

/* Lists zone 0 and the others. Returns how many, which is more than were listed if they are many. */
size_t zones_of(const struct zones *zones, const struct tuple *tuple, u16 list[MAX_TUPLE_ZONES]);
