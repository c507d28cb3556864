/* The oldest of a target's records, for one step of sending. */
#pragma once

#include "queue/batch.h"

#define SEND_WINDOW_SLICES 128

struct send_window {
	size_t room; /* the most slices that the sender wants */
	size_t count;
	struct batch_slice slices[SEND_WINDOW_SLICES]; /* each holds its batch */
	size_t records;
	u64 position; /* of the first record. No other record of this target ever has it */
	size_t doubtful; /* so many from there on may have arrived. The sender can raise it */
	size_t refused; /* set by the sender: so many at the start will never be taken */
};

/* How far a stream has got. Records are marked with the place in it where they end. */
struct stream_marks {
	_Atomic u64 confirmed; /* these count as sent */
	_Atomic u64 released; /* and no reset would have these sent again */
};

INLINE void send_window_add(struct send_window *window, struct batch_slice slice)
{
	batch_hold(slice.batch);
	window->slices[window->count++] = slice;
	window->records += slice.end - slice.start;
}

INLINE void send_window_release(struct send_window *window)
{
	while (window->count)
		batch_release(window->slices[--window->count].batch);
}
