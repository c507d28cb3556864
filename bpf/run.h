/*
 * Gives a program a lane to itself. The program defines meter_frame() and frame_packets() first.
 *
 * The hooks run with bottom halves off, so on one CPU no program starts before the last has
 * finished, and the first lane is always free. Only under PREEMPT_RT can a task that preempts a
 * program send a packet of its own. It then takes a spare lane, which counts in the hash map.
 */
#pragma once

#include "account.h"

#define NO_LANE (1 + SPARE_LANES)

INLINE struct front *front_of(struct lane *lane, u32 slots, u32 generation)
{
	void *front = (void *)lane + LANE_STATE_SIZE;

	return generation ? front + FRONT_SIZE(slots) : front;
}

INLINE struct meter meter_in_first_lane(struct lane *first)
{
	u32 generation = *(volatile u32 *)&first->generation % GENERATIONS;
	struct front *front = front_of(first, settings.front_slots, generation);

	return (struct meter){ first, &front->tally, front, true, generation };
}

STAGE int take_lane(struct lane *first)
{
#pragma GCC unroll 32
	for (int number = 0; number < NO_LANE; number++)
		if (first && !__sync_lock_test_and_set(&first->taken[number], true))
			return number;
	return NO_LANE;
}

INLINE void run_preemptibly(struct lane *first, frame_t *frame)
{
	struct meter meter = meter_in_first_lane(first);
	u64 number = bounded(take_lane(first), 2 * SPARE_LANES);

	if (UNLIKELY(number >= NO_LANE)) {
		/* No program writes this counter in any other way. */
		__sync_fetch_and_add(&meter.tally->counters[COUNTER_PREEMPTED],
				     frame_packets(frame));
		return;
	}
	if (UNLIKELY(number)) {
		meter.lane = lane_beside(first, number);
		meter.tally = &front_of(meter.lane, 0, meter.generation)->tally;
		meter.in_first_lane = false;
	}
	meter_frame(&meter, frame);
	__sync_lock_test_and_set(&first->taken[bounded(number, 2 * SPARE_LANES)], false);
}

/* Each way has its own copy of the program, and the verifier removes the other. */
INLINE void run_meter(frame_t *frame)
{
	struct lane *first = first_lane();
	struct meter meter;

	if (UNLIKELY(!first))
		return;
	if (UNLIKELY(settings.spare_lanes)) {
		run_preemptibly(first, frame);
		return;
	}
	meter = meter_in_first_lane(first);
	meter_frame(&meter, frame);
}
