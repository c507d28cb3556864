/* What a running program counts with. */
#pragma once

#include "shared.h"

/* One run of a program. It reads the generation once, so a packet never straddles two. */
struct meter {
	struct lane *lane;
	struct tally *tally; /* the lane's */
	u64 generation;
};

INLINE u64 generation_now(const struct lane *first)
{
	return bounded(READ_ANEW(first->generation), GENERATIONS);
}

INLINE struct meter meter_in_lane(struct lane *first, u32 number, u64 generation)
{
	struct lane *lane = lane_beside(first, number);

	return (struct meter){ lane, &lane->tallies[generation], generation };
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

INLINE bool meter_samples(struct lane *lane)
{
	return settings.sample == 1 || random_one_in(&lane->random, settings.sample);
}
