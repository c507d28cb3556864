/*
 * One run of a program, from the frame to the tables. Besides what frame.h needs, it defines:
 *
 *	parse_frame(frame, parser)	parses the outermost packet, and returns its fate
 *	frame_segment_size(frame)	not zero for a GSO packet
 *	frame_segments(frame)		the kernel's count of them; zero if it has none
 */
#pragma once

#include "account.h"
#include "parser/tunnel.h"

#define NO_LANE (1 + SPARE_LANES)

INLINE u32 frame_packets(frame_t *frame)
{
	u32 segments = frame_segments(frame);

	return MAX(segments, 1);
}

STAGE int parse_frame_again(frame_t *frame, struct parser *parser)
{
	return parser ? parse_frame(frame, parser) : COUNTER_NONE;
}

STAGE int account_again(u32 lane_number, u32 generation)
{
	struct lane *first = first_lane();
	struct meter meter;

	if (!first)
		return 0;
	meter = meter_in_lane(first, lane_number, generation);
	meter_account(&meter);
	return 0;
}

/* The datagrams of a train can each hold a packet of another flow. */
INLINE void meter_rest_of_train(struct meter *meter, frame_t *frame)
{
	struct lane *lane = meter->lane;

	for (u32 datagram = 1; datagram < MAX_TRAIN && datagram < lane->parser.datagram_count;
	     datagram++) {
		parse_frame_again(frame, &lane->parser);
		enter_tunnels(frame, &lane->parser, datagram);
		account_again(lane->number, meter->generation);
	}
}

INLINE void meter_frame(struct meter *meter, frame_t *frame)
{
	struct parser *parser = &meter->lane->parser;
	enum counter fate = COUNTER_UNSAMPLED;
	bool sampled = meter_samples(meter);

	/* A tap leaves its segments uncounted, and only their headers tell how many there are. */
	if (sampled || UNLIKELY(frame_segment_size(frame) && !frame_segments(frame)))
		fate = parse_frame(frame, parser);
	if (UNLIKELY(fate != COUNTER_METERED)) {
		meter_pass_over(meter, sampled ? fate : COUNTER_UNSAMPLED, frame_packets(frame));
		return;
	}
	if (sampled)
		parse_tunnels(frame, parser);
	if (frame_segment_size(frame))
		gso_count_segments(frame, parser, frame_segments(frame));
	if (!sampled) {
		meter_pass_over(meter, COUNTER_UNSAMPLED, parser->seen.packets);
		return;
	}
	meter_account(meter);
	if (UNLIKELY(settings.parser.tunnels.kinds && frame_segment_size(frame)))
		meter_rest_of_train(meter, frame);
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
	struct meter meter =
		meter_in_lane(first, number < NO_LANE ? number : 0, generation_now(first));

	if (UNLIKELY(number >= NO_LANE)) {
		/* No program writes this counter in any other way. */
		__sync_fetch_and_add(&meter.tally->counters[COUNTER_PREEMPTED],
				     frame_packets(frame));
		return;
	}
	meter_frame(&meter, frame);
	__sync_lock_test_and_set(&first->taken[bounded(number, ARRAY_SIZE(first->taken))], false);
}

/*
 * On one CPU no program starts before the last has finished, so the first lane is always free.
 * Only under PREEMPT_RT can a task that preempts a program send a packet of its own. It then takes
 * a spare lane. Each way has its own copy of the program, and the verifier removes the other.
 */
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
	meter = meter_in_lane(first, 0, generation_now(first));
	meter_frame(&meter, frame);
}
