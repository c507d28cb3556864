/* What a running program counts with. */
#pragma once

#include "shared.h"

/* One run of a program. It reads the generation once, so a packet never straddles two. */
struct meter {
	struct lane *lane;
	struct tally *tally; /* the lane's */
	struct front *front; /* the first lane's */
	bool in_first_lane;
	u32 generation;
};

INLINE struct front *front_of(struct lane *lane, u32 slots, u32 generation)
{
	void *front = (void *)lane + LANE_STATE_SIZE;

	return generation ? front + FRONT_SIZE(slots) : front;
}

INLINE u32 generation_now(const struct lane *first)
{
	return *(const volatile u32 *)&first->generation % GENERATIONS;
}

INLINE struct meter meter_in_lane(struct lane *first, u32 number, u32 generation)
{
	struct front *front = front_of(first, settings.front_slots, generation);
	struct meter meter = { first, &front->tally, front, true, generation };

	if (UNLIKELY(number && settings.spare_lanes)) {
		meter.lane = lane_beside(first, number);
		meter.tally = &front_of(meter.lane, 0, generation)->tally;
		meter.in_first_lane = false;
	}
	return meter;
}

INLINE void meter_count(struct meter *meter, u32 counter, u32 packets)
{
	meter->tally->counters[bounded(counter, COUNTER_ROOM)] += packets;
}

/* Counts packets that go into no flow. */
INLINE void meter_pass_over(struct meter *meter, enum counter fate, u32 packets)
{
	meter->tally->counters[COUNTER_SEEN] += packets;
	meter_count(meter, fate, packets);
}

INLINE bool meter_samples(struct meter *meter)
{
	return settings.sample == 1 || random_one_in(&meter->lane->random, settings.sample);
}

INLINE void counts_start_empty(struct flow_counts *counts, const struct lane *lane)
{
	flow_counts_start(counts, &lane->parser.seen, lane->now_ns);
	counts->packets = 0;
	counts->octets = 0;
}
