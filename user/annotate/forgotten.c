/*
 * Connections lie in a ring. Their tuples are numbered as they come, and each names the one before
 * it in its hash bucket. Nothing is unlinked: a search ends at a number that has left the ring.
 */
#include "annotate/forgotten.h"

#include <stdlib.h>

#include "util/memory.h"

#define TUPLES (2ULL * FORGOTTEN_CONNECTIONS)

struct entry {
	struct connection connection;
	u32 gaps[2]; /* from each tuple's number back to the one before it */
	u64 added_ns;
};

struct forgotten {
	u64 next_number;
	struct hash_seed seed;
	u64 latest[TUPLES]; /* in each bucket */
	struct entry entries[FORGOTTEN_CONNECTIONS];
};

struct forgotten *forgotten_new(void)
{
	struct forgotten *forgotten = allocate(1, sizeof(*forgotten));

	forgotten->next_number = 2 * TUPLES; /* so that an empty bucket's zero has left the ring */
	randomize(&forgotten->seed, sizeof(forgotten->seed));
	return forgotten;
}

void forgotten_free(struct forgotten *forgotten)
{
	free(forgotten);
}

static size_t bucket_of(const struct forgotten *forgotten, const struct tuple *tuple)
{
	struct flow_key key = tuple_key(tuple);

	return flow_key_hash(&key, &forgotten->seed) % TUPLES;
}

void forgotten_add(struct forgotten *forgotten, const struct connection *connection, u64 now_ns)
{
	struct entry *entry = &forgotten->entries[forgotten->next_number % TUPLES / 2];

	entry->connection = *connection;
	entry->added_ns = now_ns;
	for (size_t i = 0; i < 2; i++) {
		u64 *latest = &forgotten->latest[bucket_of(forgotten, &connection->directions[i])];

		entry->gaps[i] = MIN(forgotten->next_number - *latest, TUPLES);
		*latest = forgotten->next_number++;
	}
}

const struct connection *forgotten_find(const struct forgotten *forgotten,
					const struct tuple *tuple, u64 since_ns)
{
	u64 number = forgotten->latest[bucket_of(forgotten, tuple)];

	while (forgotten->next_number - number <= TUPLES) {
		const struct entry *entry = &forgotten->entries[number % TUPLES / 2];

		if (entry->added_ns < since_ns)
			break;
		if (tuple_equal(&entry->connection.directions[number % 2], tuple))
			return &entry->connection;
		number -= entry->gaps[number % 2];
	}
	return NULL;
}
