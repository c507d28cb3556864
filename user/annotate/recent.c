/*
 * Connections lie in a ring. Their tuples are numbered as they come, and each names the one before
 * it in its hash bucket. Nothing is unlinked: a search ends at a number that has left the ring.
 */
#include "annotate/recent.h"

#include <stdlib.h>

#include "util/memory.h"

#define TUPLES (2ULL * RECENT_CONNECTIONS)

struct entry {
	struct connection connection;
	u32 gaps[2]; /* from each tuple's number back to the one before it */
	u64 added_ns;
};

struct recent {
	u64 next_number;
	struct hash_seed seed;
	u64 latest[TUPLES]; /* in each bucket */
	struct entry entries[RECENT_CONNECTIONS];
};

struct recent *recent_new(void)
{
	struct recent *recent = allocate(1, sizeof(*recent));

	recent->next_number = 2 * TUPLES; /* so that an empty bucket's zero has left the ring */
	randomize(&recent->seed, sizeof(recent->seed));
	return recent;
}

void recent_free(struct recent *recent)
{
	free(recent);
}

static size_t bucket_of(const struct recent *recent, const struct tuple *tuple)
{
	struct flow_key key = tuple_key(tuple);

	return flow_key_hash(&key, &recent->seed) % TUPLES;
}

void recent_add(struct recent *recent, const struct connection *connection, u64 now_ns)
{
	struct entry *entry = &recent->entries[recent->next_number % TUPLES / 2];

	entry->connection = *connection;
	entry->added_ns = now_ns;
	for (size_t i = 0; i < 2; i++) {
		u64 *latest = &recent->latest[bucket_of(recent, &connection->directions[i])];

		entry->gaps[i] = MIN(recent->next_number - *latest, TUPLES);
		*latest = recent->next_number++;
	}
}

const struct connection *recent_find(const struct recent *recent, const struct tuple *tuple,
				     u64 since_ns)
{
	u64 number = recent->latest[bucket_of(recent, tuple)];

	while (recent->next_number - number <= TUPLES) {
		const struct entry *entry = &recent->entries[number % TUPLES / 2];

		if (entry->added_ns < since_ns)
			break;
		if (tuple_equal(&entry->connection.directions[number % 2], tuple))
			return &entry->connection;
		number -= entry->gaps[number % 2];
	}
	return NULL;
}
