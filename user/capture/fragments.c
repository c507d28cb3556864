#include "capture/fragments.h"

#include <string.h>

#include "fragment_tracking.h"
#include "util/memory.h"

/*
 * Entries lie in a ring, numbered from 1 as they come. A bucket links them newest first, so a
 * search ends at the first number that the ring has since overwritten.
 */
struct fragment_table {
	struct hash_seed seed;
	bool tunnels, sampling;
	u64 newest;
	u64 buckets[FRAGMENT_TABLE_SIZE];
	struct remembered {
		struct fragment_key key;
		struct first_fragment first;
		u64 older;
	} ring[FRAGMENT_TABLE_SIZE];
};

struct fragment_table *fragment_table_new(const struct parser_settings *settings, u32 sample)
{
	struct fragment_table *table = allocate(1, sizeof(*table));

	table->tunnels = settings->tunnels.kinds;
	table->sampling = sample != 1;
	randomize(&table->seed, sizeof(table->seed));
	return table;
}

static u64 *bucket_of(struct fragment_table *table, const struct fragment_key *key)
{
	struct flow_key padded = { 0 };

	memcpy(&padded, key, sizeof(*key));
	return &table->buckets[flow_key_hash(&padded, &table->seed) % FRAGMENT_TABLE_SIZE];
}

static struct remembered *find(struct fragment_table *table, u64 number,
			       const struct fragment_key *key)
{
	while (number && table->newest - number < FRAGMENT_TABLE_SIZE) {
		struct remembered *entry = &table->ring[number % FRAGMENT_TABLE_SIZE];

		if (memcmp(&entry->key, key, sizeof(*key)) == 0)
			return entry;
		number = entry->older;
	}
	return NULL;
}

static u64 age_of(const struct fragment_table *table, const struct remembered *entry)
{
	return (table->newest - (u64)(entry - table->ring)) % FRAGMENT_TABLE_SIZE;
}

INLINE struct first_fragment *fragments_find(void *table, const struct fragment_key *key)
{
	struct remembered *entry = find(table, *bucket_of(table, key), key);

	return entry ? &entry->first : NULL;
}

INLINE void fragments_store(void *context, const struct fragment_key *key,
			    const struct first_fragment *first)
{
	struct fragment_table *table = context;
	u64 *bucket = bucket_of(table, key);
	struct remembered *entry = find(table, *bucket, key);

	/* A reused key keeps its place while that is young, so repeats cannot lengthen a bucket. */
	if (!entry || age_of(table, entry) > FRAGMENT_TABLE_SIZE / 2) {
		entry = &table->ring[++table->newest % FRAGMENT_TABLE_SIZE];
		*entry = (struct remembered){ .key = *key, .older = *bucket };
		*bucket = table->newest;
	}
	entry->first = *first;
}

enum counter fragment_table_update(struct fragment_table *table, struct parser *parser, u64 now_ns,
				   bool sampled)
{
	struct fragment_key key;
	struct fragment_tracking tracking = { table,	       &key,   now_ns, table->tunnels,
					      table->sampling, sampled };

	return track_fragment(&tracking, parser);
}
