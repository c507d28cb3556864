/* The oldest of a target's records, for one step of sending. */
#pragma once

#include "queue/batch.h"

#define LOT_SLICES 128

struct lot {
	size_t room; /* the most slices that the sender wants */
	size_t count;
	struct batch_slice slices[LOT_SLICES]; /* each holds its batch */
	size_t records;
	u64 position; /* of the first record. No other record of this target ever has it */
	size_t doubtful; /* so many from there on may have arrived. The sender can raise it */
	size_t refused; /* set by the sender: so many at the start will never be taken */
};

INLINE void lot_add(struct lot *lot, struct batch_slice slice)
{
	batch_hold(slice.batch);
	lot->slices[lot->count++] = slice;
	lot->records += slice.end - slice.start;
}

INLINE void lot_release(struct lot *lot)
{
	while (lot->count)
		batch_release(lot->slices[--lot->count].batch);
}
