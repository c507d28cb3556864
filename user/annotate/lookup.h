/* The question to the kernel about what a poll brought of one flow, and the answer. */
#pragma once

#include "record/annotation.h"

#define LOOKUP_BATCH 64

struct lookup {
	struct flow flow; /* as it was metered */
	struct annotation answer;
	bool continues; /* `answer` is that of the record that it joins, and the route stands */
	u64 known_ns; /* of that record's last packet */
};
