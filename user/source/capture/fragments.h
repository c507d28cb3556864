/* Remembers the last FRAGMENT_TABLE_SIZE first fragments, as the kernel's LRU map does live. */
#pragma once

#include "fragment.h"

struct fragment_table;

struct fragment_table *fragment_table_new(void);

enum counter fragment_table_update(struct fragment_table *table, struct observation *seen,
				   u64 now_ns);

/* Remembers first fragments, and moves a later one into its flow. Returns the packet's fate. */
INLINE enum counter fragment_table_track(struct fragment_table *table, struct observation *seen,
					 u64 now_ns)
{
	if (LIKELY(!seen->fragment && !seen->tunnel_fragment_count))
		return COUNTER_METERED;
	return fragment_table_update(table, seen, now_ns);
}
