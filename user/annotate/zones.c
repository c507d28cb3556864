#include "annotate/zones.h"

#include <stdlib.h>

#include "util/memory.h"

#define FIRST_SIZE 1024

/* Two tuples with one hash only cost a query more. */
struct zoned_tuple {
	u32 hash;
	u16 zone; /* zero: the place is free */
};

void zones_clear(struct zones *zones)
{
	free(zones->entries);
	*zones = (struct zones){ 0 };
	randomize(&zones->seed, sizeof(zones->seed));
}

static void insert(struct zones *zones, struct zoned_tuple fresh)
{
	for (u32 place = fresh.hash;; place++) {
		struct zoned_tuple *entry = &zones->entries[place & (zones->size - 1)];

		if (!entry->zone || (entry->hash == fresh.hash && entry->zone == fresh.zone)) {
			zones->count += !entry->zone;
			*entry = fresh;
			return;
		}
	}
}

static void grow(struct zones *zones)
{
	struct zoned_tuple *old = zones->entries;
	size_t old_size = zones->size;

	zones->size = old_size ? 2 * old_size : FIRST_SIZE;
	zones->entries = allocate(zones->size, sizeof(*old));
	zones->count = 0;
	for (size_t i = 0; i < old_size; i++)
		if (old[i].zone)
			insert(zones, old[i]);
	free(old);
}

void zones_add(struct zones *zones, const struct connection *connection)
{
	for (size_t i = 0; i < ARRAY_SIZE(connection->zones); i++) {
		struct zoned_tuple fresh = { .zone = connection->zones[i] };

		if (!fresh.zone)
			continue;
		if (zones->count == MAX_ZONED_TUPLES) {
			zones->overflowed = true;
			return;
		}
		if (2 * zones->count == zones->size)
			grow(zones);
		fresh.hash = tuple_hash(&connection->directions[i], &zones->seed);
		insert(zones, fresh);
	}
}

size_t zones_of(const struct zones *zones, const struct tuple *tuple, u16 list[MAX_TUPLE_ZONES])
{
	size_t count = 1;
	u32 hash;

	list[0] = 0;
	if (!zones->count)
		return count;
	hash = tuple_hash(tuple, &zones->seed);
	for (u32 place = hash;; place++) {
		const struct zoned_tuple *entry = &zones->entries[place & (zones->size - 1)];

		if (!entry->zone)
			return count;
		if (entry->hash != hash)
			continue;
		if (count == MAX_TUPLE_ZONES)
			return count + 1;
		list[count++] = entry->zone;
	}
}
