/*
 * One run of a program, from the frame to the tables. Besides what frame.h needs, it defines:
 *
 *	parse_frame(frame, parser)	parses the outermost packet, and returns its fate
 *	frame_segment_size(frame)	not zero for a GSO packet
 *	frame_segments(frame)		the kernel's count of them; zero if it has none
 *
 * and includes short_cut.h, or defines its two entries.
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
	u64 which = bounded(generation, GENERATIONS);
	struct lane *first = first_lane();
	struct meter meter;

	if (!first)
		return 0;
	meter = meter_in_lane(first, lane_number, which);
	account(&meter, front_of(first, which));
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

/* The long way, which any frame can take. */
STAGE int meter_in_full(frame_t *frame, u32 lane_number, u32 sampled)
{
	struct lane *first = first_lane();
	struct parser *parser;
	struct meter meter;
	enum counter fate;

	if (!first || !frame)
		return 0;
	meter = meter_in_lane(first, lane_number, generation_now(first));
	parser = &meter.lane->parser;
	fate = parse_frame(frame, parser);
	if (UNLIKELY(fate != COUNTER_METERED)) {
		meter_pass_over(&meter, sampled ? fate : COUNTER_UNSAMPLED, frame_packets(frame));
		return 0;
	}
	if (sampled)
		parse_tunnels(frame, parser);
	if (frame_segment_size(frame))
		gso_count_segments(frame, parser, frame_segments(frame));
	if (!sampled) {
		meter_pass_over(&meter, COUNTER_UNSAMPLED, parser->seen.packets);
		return 0;
	}
	account(&meter, front_of(first, meter.generation));
	if (UNLIKELY(settings.parser.tunnels.kinds && frame_segment_size(frame)))
		meter_rest_of_train(&meter, frame);
	return 0;
}

INLINE void meter_frame(struct lane *first, u32 lane_number, frame_t *frame)
{
	struct meter meter = meter_in_lane(first, lane_number, generation_now(first));

	if (meter_samples(&meter)) {
		if (lane_number || !take_any_short_cut(frame))
			meter_in_full(frame, lane_number, true);
	} else if (UNLIKELY(frame_segment_size(frame) && !frame_segments(frame))) {
		/* A tap leaves its segments uncounted, and only their headers tell how many there are. */
		meter_in_full(frame, lane_number, false);
	} else {
		meter_pass_over(&meter, COUNTER_UNSAMPLED, frame_packets(frame));
	}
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
	struct lane *first = first_lane();

	if (UNLIKELY(!first))
		return;
	if (LIKELY(settings.plain)) {
		if (UNLIKELY(!take_shortest_cut(first, frame)))
			meter_in_full(frame, 0, true);
	} else if (settings.spare_lanes) {
		run_preemptibly(first, frame);
	} else {
		meter_frame(first, 0, frame);
	}
}
