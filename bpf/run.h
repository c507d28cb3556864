/* One run of the XDP or TC program: it takes a lane, samples, and chooses a way. */
#pragma once

#include "long_way.h"
#include "parser/peek.h"
#include "short_cut.h"

#define NO_LANE (1 + SPARE_LANES)

STAGE int try_short_cut(frame_t *frame)
{
	return settings.short_cut && take_short_cut(frame);
}

/*
 * A fragment is sampled with its datagram. A tap leaves its segments uncounted, and only their
 * headers tell how many there are.
 */
INLINE bool must_parse_unsampled(frame_t *frame)
{
	return !settings.ethernet || !surely_has_no_fragment(frame) ||
	       (frame_segment_size(frame) && !frame_segments(frame));
}

INLINE void meter_frame(struct lane *first, u32 lane_number, frame_t *frame)
{
	struct meter meter = meter_in_lane(first, lane_number, generation_now(first));
	bool sampled = meter_samples(meter.lane);

	if (!sampled && LIKELY(!must_parse_unsampled(frame)))
		meter_pass_over(&meter, COUNTER_UNSAMPLED, frame_packets(frame));
	else if (!sampled || lane_number || !try_short_cut(frame))
		take_long_way(frame, lane_number, sampled);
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
	u64 number = bounded(take_lane(first), ARRAY_SIZE(first->taken));

	if (UNLIKELY(number >= NO_LANE)) {
		/* No program writes this counter in any other way. */
		__sync_fetch_and_add(
			&first->tallies[generation_now(first)].counters[COUNTER_PREEMPTED],
			frame_packets(frame));
		return;
	}
	meter_frame(first, number, frame);
	__sync_lock_test_and_set(&first->taken[bounded(number, ARRAY_SIZE(first->taken))], false);
}

/*
 * On one CPU no program starts before the last has finished, so the first lane is always free.
 * Only under PREEMPT_RT can a task that preempts a program send a packet of its own. It then takes
 * a spare lane. Each way has its own copy of the program, and the verifier removes the other.
 */
INLINE void run_meter(frame_t *frame)
{
	struct lane *first;

	if (LIKELY(settings.plain)) {
		if (UNLIKELY(!take_short_cut(frame)))
			take_long_way(frame, 0, true);
		return;
	}
	first = first_lane();
	if (UNLIKELY(!first))
		return;
	if (settings.spare_lanes)
		run_preemptibly(first, frame);
	else
		meter_frame(first, 0, frame);
}
