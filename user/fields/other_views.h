/* From the view of the headers that a record came in, the others, as far as they follow exactly. */
#pragma once

#include "record/origin.h"

/* Which of the elements of RFC 9740 an IPv6 record had. */
struct received_views {
	bool flags, limit;
	u32 with_runs, with_bits, with_octets; /* how many of its chains, from the first on */
};

/* Fills in the bits that follow, and notes the record's own view and those that it lacks. */
void infer_other_views(struct flow_record *record, const struct received_views *received);
