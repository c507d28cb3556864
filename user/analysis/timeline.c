#include "analysis/timeline.h"

#include <string.h>

#include "util/memory.h"

#define FIRST_STEP_MS 100 /* in less, single packets would look like high rates */

/* Each is a whole multiple of the last, so that steps merge with no rest. */
static u64 next_step_ms(u64 step_ms)
{
	static const u32 round_ms[] = { 500,	 1000,	   5000,     10000,   30000,
					60000,	 300000,   600000,   1800000, 3600000,
					7200000, 21600000, 43200000, 86400000 };

	for (size_t i = 0; i < ARRAY_SIZE(round_ms); i++)
		if (round_ms[i] > step_ms)
			return round_ms[i];
	return 2 * step_ms;
}

size_t timeline_length(const struct timeline *timeline)
{
	u64 step_ms = timeline->step_ms;

	return step_ms ? timeline->last_ms / step_ms - timeline->first_ms / step_ms + 1 : 0;
}

u64 timeline_start_ms(const struct timeline *timeline, size_t place)
{
	return (timeline->first_ms / timeline->step_ms + place) * timeline->step_ms;
}

const struct time_step *timeline_step(const struct timeline *timeline, size_t place)
{
	return &timeline->steps[(timeline->first_ms / timeline->step_ms + place) % TIMELINE_STEPS];
}

static struct time_step *step_at(struct timeline *timeline, u64 time_ms)
{
	return &timeline->steps[time_ms / timeline->step_ms % TIMELINE_STEPS];
}

static void merge(struct time_step *to, const struct time_step *from)
{
	for (size_t i = 0; i < SERIES_COUNT; i++) {
		to->packets[i] += from->packets[i];
		to->octets[i] += from->octets[i];
	}
	for (size_t i = 0; i < TIMED_SUBJECTS; i++) {
		to->started[i] += from->started[i];
		to->ended[i] += from->ended[i];
	}
}

static void widen(struct timeline *timeline, u64 step_ms)
{
	AUTO_FREE struct timeline *old = allocate(1, sizeof(*old));

	*old = *timeline;
	memset(timeline->steps, 0, sizeof(timeline->steps));
	timeline->step_ms = step_ms;
	for (size_t place = 0; place < timeline_length(old); place++)
		merge(step_at(timeline, timeline_start_ms(old, place)), timeline_step(old, place));
}

static void cover(struct timeline *timeline, u64 first_ms, u64 last_ms)
{
	u64 step_ms = timeline->step_ms ?: FIRST_STEP_MS;

	if (timeline->step_ms) {
		first_ms = MIN(first_ms, timeline->first_ms);
		last_ms = MAX(last_ms, timeline->last_ms);
	}
	while (last_ms / step_ms - first_ms / step_ms >= TIMELINE_STEPS)
		step_ms = next_step_ms(step_ms);
	if (step_ms != timeline->step_ms)
		widen(timeline, step_ms);
	timeline->first_ms = first_ms;
	timeline->last_ms = last_ms;
}

static void spread(struct timeline *timeline, const struct flow *flow, u64 first_ms, u64 end_ms,
		   u32 sample)
{
	enum series way = flow->key.flags & KEY_EGRESS ? SERIES_OUT : SERIES_IN;
	enum series series = flow->key.drop_reason ? SERIES_DROPPED : way;
	double each_ms = sample / (double)(end_ms - first_ms);
	double packets = each_ms * (double)flow->counts.packets;
	double octets = each_ms * (double)flow->counts.octets;

	for (u64 number = first_ms / timeline->step_ms, at_ms = first_ms; at_ms < end_ms;
	     number++) {
		struct time_step *step = &timeline->steps[number % TIMELINE_STEPS];
		u64 until_ms = MIN((number + 1) * timeline->step_ms, end_ms);

		step->packets[series] += packets * (double)(until_ms - at_ms);
		step->octets[series] += octets * (double)(until_ms - at_ms);
		at_ms = until_ms;
	}
}

void timeline_add(struct timeline *timeline, const struct flow *flow,
		  const struct subject_list *list, u32 sample)
{
	u64 last_ms = flow->counts.last_ns / NS_PER_MS;
	u64 first_ms = MIN(flow->counts.first_ns / NS_PER_MS, last_ms);
	struct time_step *first, *last;

	if (!flow->counts.last_ns) {
		timeline->untimed_records++;
		return;
	}
	cover(timeline, first_ms, last_ms);
	spread(timeline, flow, first_ms, last_ms + 1, sample);
	first = step_at(timeline, first_ms);
	last = step_at(timeline, last_ms);
	for (size_t i = 0; i < list->count && !flow->key.drop_reason; i++) {
		if (list->subjects[i] < TIMED_SUBJECTS) {
			first->started[list->subjects[i]]++;
			last->ended[list->subjects[i]]++;
		}
	}
}

void timeline_active(const struct timeline *timeline, enum subject subject,
		     double active[TIMELINE_STEPS])
{
	u64 count = 0;

	for (size_t place = 0; place < timeline_length(timeline); place++) {
		count += timeline_step(timeline, place)->started[subject];
		active[place] = (double)count;
		count -= timeline_step(timeline, place)->ended[subject];
	}
}
