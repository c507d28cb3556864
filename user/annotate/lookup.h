/* One flow's question to the kernel, and the answer. */
#pragma once

#include "flow/annotation.h"

#define LOOKUP_BATCH 64

enum lookup_result {
	LOOKUP_FOUND, /* a translation, or a route */
	LOOKUP_UNTRANSLATED,
	LOOKUP_UNKNOWN, /* no connection, or no route */
	LOOKUP_FAILED,
	LOOKUP_LATE,
	LOOKUP_RESULTS,
};

struct lookup {
	struct flow_key key; /* as it was metered */
	u64 first_ns;
	struct annotation answer;
	u8 nat, route; /* enum lookup_result */
};
