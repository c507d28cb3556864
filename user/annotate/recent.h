/* The connections that conntrack told of last. A new one replaces the oldest. */
#pragma once

#include "annotate/connection.h"

#define RECENT_CONNECTIONS 98304 /* two polls of 50,000 new ones a second, in 10 MiB */

struct recent;

struct recent *recent_new(void);
void recent_free(struct recent *recent);

/* `now_ns` must not decrease from call to call. */
void recent_add(struct recent *recent, const struct connection *connection, u64 now_ns);

/* The latest with this tuple in either direction, if it was added since then. Else NULL. */
const struct connection *recent_find(const struct recent *recent, const struct tuple *tuple,
				     u64 since_ns);
