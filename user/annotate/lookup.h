/* The question to the kernel about what a poll brought of one flow, and the answer. */
#pragma once

#include "record/annotation.h"

#define LOOKUP_BATCH 64

/* From the most certain to the least. */
enum lookup_result {
	LOOKUP_FOUND, /* a translation, or a route */
	LOOKUP_UNTRANSLATED,
	LOOKUP_UNKNOWN, /* no connection, or no route */
	LOOKUP_AMBIGUOUS, /* several answers fit the packets, or the one answer does not */
	LOOKUP_FAILED,
	LOOKUP_LATE,
	LOOKUP_RESULTS,
};

struct lookup {
	struct flow flow; /* as it was metered */
	struct annotation answer;
	bool continues; /* `answer` is that of the record that it joins, and the route stands */
	u64 known_ns; /* of that record's last packet */
};
