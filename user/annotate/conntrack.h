/*
 * What conntrack can tell of a tuple. Its events tell of new connections, which spares most queries,
 * and of those that are removed early, which a query would come too late for.
 */
#pragma once

#include "annotate/conntrack_entry.h"
#include "util/error.h"

#define MAX_CANDIDATES 8
#define NOT_REMOVED (~0ULL)

/* A connection that has the tuple, or had it lately. */
struct candidate {
	struct connection connection;
	u64 born_after_ns; /* zero if no event tells */
	u64 removed_by_ns;
};

struct inquiry {
	bool wanted; /* the others of a batch are passed over */
	struct tuple tuple; /* in either direction, and in any zone */
	u64 first_ns, last_ns; /* of the packets */

	bool failed, too_many; /* so there may be further candidates */
	size_t count;
	struct candidate candidates[MAX_CANDIDATES];
};

struct conntrack;

/* `boot_offset_ns` leads from our CLOCK_BOOTTIME to the flows' clock. */
int conntrack_open(struct conntrack **opened, u64 boot_offset_ns, struct error *error);
void conntrack_close(struct conntrack *conntrack);

/* On the flows' clock. */
u64 conntrack_now_ns(const struct conntrack *conntrack);

/* Takes up to LOOKUP_BATCH. Call conntrack_follow() first. */
void conntrack_inquire(struct conntrack *conntrack, struct inquiry *inquiries, size_t count);

/* When the first event for the tuple since then was read, or zero. Notes if any was a removal. */
u64 conntrack_first_event_ns(const struct conntrack *conntrack, const struct tuple *tuple,
			     u64 since_ns, bool *removed);

/*
 * Whether a flow's earlier answer may stand: the events since then are complete, and none has the
 * tuple. A few removals send none, so flows are asked for anyway while that is cheap.
 * Call conntrack_follow() first.
 */
bool conntrack_spares_query(struct conntrack *conntrack, const struct tuple *tuple, u64 since_ns);

bool conntrack_has_zones(const struct conntrack *conntrack);

/* Call conntrack_follow() when this is readable, and that often, which dates the events. */
#define CONNTRACK_FOLLOW_MS 25
int conntrack_event_fd(const struct conntrack *conntrack);
void conntrack_follow(struct conntrack *conntrack);

/* How often the kernel has dropped events. Any thread may ask. */
u64 conntrack_overruns(const struct conntrack *conntrack);
