/* The options records: what a collector needs to know besides the flows. */
#pragma once

#include "ipfix/session.h"

/* What a process could not handle, since it started. Times are nanoseconds since 1970. */
struct loss {
	u64 flows, packets, octets;
	u64 first_ns, last_ns;
};

struct options_record options_interface(u32 ifindex, const char *name);
struct options_record options_sampling(const struct export_settings *settings, u32 one_in);

/* RFC 7011, sections 4.2 and 4.3. */
struct options_record options_metering_reliability(const struct export_settings *settings,
						   const struct loss *ignored);
struct options_record options_exporting_reliability(const struct export_settings *settings,
						    u32 process_id, const struct loss *not_sent);
