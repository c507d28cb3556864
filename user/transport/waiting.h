/* Waits that end when their sink is interrupted. */
#pragma once

#include "transport/sink.h"

/* Returns 1 if the descriptor is ready, 0 at the deadline, or -ECANCELED. It may be -1 for none. */
int sink_wait(const struct sink *sink, int fd, short events, u64 deadline_ns);

/* Returns 0 or -ECANCELED. */
INLINE int sink_pause(const struct sink *sink, u64 pause_ns)
{
	return sink_wait(sink, -1, 0, monotonic_ns() + pause_ns);
}
