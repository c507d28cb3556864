/* The way from a frame to the tables that any packet can take. */
#pragma once

#include "account.h"
#include "parser/tunnel.h"

/* Each program defines this. It parses the outermost packet, and returns its fate. */
INLINE enum counter parse_frame(frame_t *frame, struct parser *parser);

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

/* Counts the frame that the lane's parser has begun on. `fate` is from parse_frame(). */
INLINE void meter_parsed(struct meter *meter, struct front *front, frame_t *frame,
			 enum counter fate, bool sampled)
{
	struct parser *parser = &meter->lane->parser;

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
	account(meter, front);
	if (UNLIKELY(settings.parser.tunnels.kinds && frame_segment_size(frame)))
		meter_rest_of_train(meter, frame);
}
