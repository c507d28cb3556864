/* The translated connections that conntrack forgot last. A new one replaces the oldest. */
#pragma once

#include "annotate/connection.h"

#define FORGOTTEN_CONNECTIONS 65536

struct forgotten;

struct forgotten *forgotten_new(void);
void forgotten_free(struct forgotten *forgotten);

/* `now_ns` must not decrease from call to call. */
void forgotten_add(struct forgotten *forgotten, const struct connection *connection, u64 now_ns);

/* The latest with this tuple in either direction, if it was added since then. Else NULL. */
const struct connection *forgotten_find(const struct forgotten *forgotten,
					const struct tuple *tuple, u64 since_ns);
