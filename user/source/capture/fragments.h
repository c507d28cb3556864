/* Remembers the last FRAGMENT_TABLE_SIZE first fragments, as the kernel's LRU map does live. */
#pragma once

#include "fragment.h"

struct fragment_table;

struct fragment_table *fragment_table_new(void);

/* Remembers a first fragment, or moves a later one into its flow. */
void fragment_table_track(struct fragment_table *table, struct observation *seen, u64 now_ns);
