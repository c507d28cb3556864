/*
 * What a stream has delivered. IPFIX has no acknowledgements, and TCP's only say that the peer's
 * kernel has the octets. So they count once the connection has lasted beyond that, and the peer's
 * window does not show them as unread. Places in the stream count on across connections.
 */
#pragma once

#include "queue/send_window.h"

#define DELIVERY_CHECK_NS (250 * NS_PER_MS)
#define YOUNG_CONNECTION_NS (30 * NS_PER_SECOND) /* a proxy may be looking for its backend */
#define DELIVERY_CHECKPOINTS 8 /* together the time that an acknowledgement must stand */

struct delivery {
	u64 written, acknowledged;
	struct stream_marks marks;
	bool ended; /* a connection has, so nothing more of it will be confirmed */

	struct connection_progress {
		int fd;
		bool sctp;
		u64 start, opened_ns;
		u32 window, largest_window;
		u64 first_shut; /* what was acknowledged when the window first was nearly shut */
		u64 behind_ns; /* when the window last was nearly shut */
		u64 progress_ns; /* when the peer last took something, or had nothing left to take */
		u64 checkpoints[DELIVERY_CHECKPOINTS]; /* of `acknowledged` */
		u64 checkpoint_count, checkpoint_ns;
	} connection;
};

/* How a connection came to its end. */
enum ending {
	ENDING_UNANSWERED, /* we closed it, and the peer has not */
	ENDING_CLOSED, /* the peer closed it in order */
	ENDING_CLOSED_THEN_RESET,
	ENDING_BROKEN,
};

void delivery_start(struct delivery *delivery, int fd, bool sctp);

/* Asks the kernel. `size` octets have been written since the last call. */
void delivery_update(struct delivery *delivery, size_t size);

/* The sender holds too much. Releases up to this place, but for what the peer's buffer may hold. */
void delivery_release_early(struct delivery *delivery, u64 place);

/* Whether the peer has left something untaken for some seconds. */
bool delivery_is_stuck(const struct delivery *delivery);

/*
 * Releases what the peer has read, or will. `last` is the end of the last message. With `wary`, a
 * young connection that has given no sign of being read has delivered nothing.
 */
void delivery_end(struct delivery *delivery, enum ending ending, u64 last, bool wary);
