#pragma once

#include "base.h"

/* What a process could not handle, since it started. Times are nanoseconds since 1970. */
struct loss {
	u64 flows, packets, octets;
	u64 first_ns, last_ns;
};
