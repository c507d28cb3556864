/* Remembers the last FRAGMENT_TABLE_SIZE first fragments, as the kernel's LRU map does live. */
#pragma once

#include "observation.h"

struct fragment_table;

/* `sample` is the N of one packet in N. */
struct fragment_table *fragment_table_new(const struct parser_settings *settings, u32 sample);

enum counter fragment_table_update(struct fragment_table *table, struct parser *parser, u64 now_ns,
				   bool sampled);

/* Returns the fate of a packet that is parsed. A later fragment follows its first one. */
INLINE enum counter fragment_table_track(struct fragment_table *table, struct parser *parser,
					 u64 now_ns, bool sampled)
{
	if (UNLIKELY(parser->seen.fragment || parser->seen.tunnel_fragment_count))
		return fragment_table_update(table, parser, now_ns, sampled);
	return sampled ? COUNTER_METERED : COUNTER_UNSAMPLED;
}
