#include "transport/waiting.h"

#include <poll.h>

int sink_wait(const struct sink *sink, int fd, short events, u64 deadline_ns)
{
	for (u64 now_ns; (now_ns = monotonic_ns()) < deadline_ns;) {
		struct timespec slice =
			timespec_of(MIN(deadline_ns - now_ns, SINK_POLL_MS * NS_PER_MS));

		if (sink_is_interrupted(sink))
			return -ECANCELED;
		if (ppoll(&(struct pollfd){ .fd = fd, .events = events }, 1, &slice, NULL) > 0)
			return 1;
	}
	return 0;
}
