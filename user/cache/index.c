#include "cache/index.h"

#include <stdlib.h>
#include <string.h>

#include "util/memory.h"

#define FIRST_SIZE 1024
#define GROWTH 8

static void make_entries(struct flow_index *index, size_t size)
{
	size_t octets = size * sizeof(*index->entries);

	index->entries = memset(allocate_table(octets, 0), 0, octets);
	index->mask = size - 1;
	/* Searches are short in a sparse table, so only the last one gets fuller than a quarter. */
	index->room = size < index->full_size ? size / 4 : size;
}

void flow_index_init(struct flow_index *index, u32 max_flows)
{
	index->full_size = 16;
	while (index->full_size < max_flows + max_flows / 2UL)
		index->full_size *= 2;
	make_entries(index, MIN(index->full_size, FIRST_SIZE));
}

void flow_index_free(struct flow_index *index)
{
	free(index->entries);
}

void flow_index_grow(struct flow_index *index)
{
	AUTO_FREE struct index_entry *old = index->entries;
	size_t old_size = index->mask + 1UL;

	make_entries(index, MIN(index->full_size, old_size * GROWTH));
	for (size_t place = 0; place < old_size; place++)
		if (old[place].number)
			flow_index_add(index, old[place].hash, old[place].number);
}

void flow_index_clear(struct flow_index *index)
{
	memset(index->entries, 0, (index->mask + 1UL) * sizeof(*index->entries));
}
