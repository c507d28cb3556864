/*
 * Events lie in a ring. Their tuples are numbered as they come, and each names the one before
 * it in its hash bucket. Nothing is unlinked: a search ends at a number that has left the ring.
 */
#include "annotate/recent.h"

#include <stdlib.h>

#include "util/memory.h"

#define TUPLES (2ULL * RECENT_EVENTS)

struct entry {
	struct connection_event event;
	u32 gaps[2]; /* from each tuple's number back to the one before it */
};

struct recent {
	u64 next_number;
	struct hash_seed seed;
	u64 latest[TUPLES]; /* in each bucket */
	struct entry entries[RECENT_EVENTS];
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
	return tuple_hash(tuple, &recent->seed) % TUPLES;
}

void recent_add(struct recent *recent, const struct connection_event *event)
{
	struct entry *entry = &recent->entries[recent->next_number % TUPLES / 2];

	entry->event = *event;
	for (size_t i = 0; i < 2; i++) {
		u64 *latest = &recent->latest[bucket_of(recent, &event->connection.directions[i])];

		entry->gaps[i] = MIN(recent->next_number - *latest, TUPLES);
		*latest = recent->next_number++;
	}
}

bool recent_reaches(const struct recent *recent, u64 since_ns)
{
	return recent->entries[recent->next_number % TUPLES / 2].event.read_ns < since_ns;
}

const struct connection_event *recent_next(const struct recent *recent,
					   struct recent_search *search)
{
	u64 number = search->number ?: recent->latest[bucket_of(recent, search->tuple)];

	while (recent->next_number - number <= TUPLES) {
		const struct entry *entry = &recent->entries[number % TUPLES / 2];
		const struct tuple *tuple = &entry->event.connection.directions[number % 2];

		if (entry->event.read_ns < search->since_ns)
			break;
		number -= entry->gaps[number % 2];
		if (tuple_equal(tuple, search->tuple)) {
			search->number = number;
			return &entry->event;
		}
	}
	return NULL;
}
