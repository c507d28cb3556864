/* The Templates of a session, found by their fields. */
#pragma once

#include "fields/elements.h"

#define TEMPLATE_BUCKETS 1024

struct session_template {
	struct session_template *next, *next_in_bucket;
	u16 id;
	u16 scope_count;
	bool has_list;
	bool introduced; /* the options records that go with it have just been added */
	bool sent;
	bool used; /* since the last refresh */
	bool due;
	bool repeated; /* once, soon after it was new */
	u64 first_message, last_message; /* that carried it, counted from 1 */
	size_t field_count;
	struct field fields[];
};

/* Starts as zeros. */
struct templates {
	struct session_template *first; /* the newest */
	size_t count;
	struct session_template *last_found;
	struct session_template *buckets[TEMPLATE_BUCKETS];
};

/* NULL if there is none with these fields. */
struct session_template *templates_find(struct templates *templates, const struct field *fields,
					size_t count);
struct session_template *templates_add(struct templates *templates, u16 id,
				       const struct field *fields, size_t count);
void templates_clear(struct templates *templates);
