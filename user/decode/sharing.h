/* Most received records have the same details as others of their interface, and share them. */
#pragma once

#include "record/origin.h"

#define SHARED_DETAILS 64

/* Starts as zeros. */
struct shared_details {
	struct flow_details *recent[SHARED_DETAILS];
};

/* Gives a record its origin, as the last change to its details. */
void shared_details_complete(struct shared_details *shared, struct flow_record *record,
			     const struct origin *origin);

void shared_details_free(struct shared_details *shared);
