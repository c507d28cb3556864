/* The events that conntrack told of last. A new one replaces the oldest. */
#pragma once

#include "annotate/conntrack_entry.h"

#define RECENT_EVENTS 98304 /* two polls of 50,000 new connections a second, in 12 MiB */

/* An event has no time of its own. It came after the socket was last found empty. */
struct connection_event {
	struct connection connection;
	bool removed; /* else it is new */
	u64 after_ns, read_ns;
};

struct recent;

struct recent *recent_new(void);
void recent_free(struct recent *recent);

/* `read_ns` must not decrease from call to call. */
void recent_add(struct recent *recent, const struct connection_event *event);

/* Whether it still holds every event that was read since then. */
bool recent_reaches(const struct recent *recent, u64 since_ns);

struct recent_search {
	const struct tuple *tuple; /* in either direction */
	u64 since_ns;
	u64 number; /* starts as zero */
};

/* Gives the events that were read since then, the latest first, and then NULL. */
const struct connection_event *recent_next(const struct recent *recent,
					   struct recent_search *search);
