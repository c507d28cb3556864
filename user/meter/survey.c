#include "meter/survey.h"

#include <stdlib.h>

#include "util/memory.h"

#define RECENT_PERIOD_NS (5 * NS_PER_SECOND)

void survey_add_drained(struct survey *survey, const struct drained_flow *flows, size_t count)
{
	for (size_t i = 0; i < count && flows[i].flow.key.drop_reason; i++)
		totals_add_drop(&survey->totals, &flows[i].flow);
}

void survey_add_ended(struct survey *survey, const struct flow_record *record)
{
	totals_add(&survey->totals, record);
	if (record->flow.key.drop_reason)
		return;
	for (size_t i = 0; i < RECENT_CENSUSES && survey->recent[i]; i++)
		census_add(survey->recent[i], record);
}

void survey_add_received(struct survey *survey, const struct flow_record *record)
{
	if (record->flow.key.drop_reason)
		totals_add_drop(&survey->totals, &record->flow);
	survey_add_ended(survey, record);
}

void survey_expire(struct survey *survey, u64 now_ns)
{
	if (now_ns > survey->watched_until_ns)
		survey_free(survey);
}

static void count_flow(void *census, const struct flow_record *record)
{
	census_add(census, record);
}

void survey_take(struct survey *survey, const struct flow_cache *cache, u64 now_ns,
		 struct census *census)
{
	survey->watched_until_ns = now_ns + RECENT_PERIOD_NS;
	if (!survey->recent[0] || now_ns >= survey->turn_ns) {
		free(survey->recent[0]);
		survey->recent[0] = survey->recent[1] ?: allocate(1, sizeof(*census));
		survey->recent[1] = allocate(1, sizeof(*census));
		survey->turn_ns = now_ns + RECENT_PERIOD_NS;
	}
	*census = *survey->recent[0];
	if (cache)
		flow_cache_visit(cache, count_flow, census);
}

void survey_free(struct survey *survey)
{
	for (size_t i = 0; i < RECENT_CENSUSES; i++) {
		free(survey->recent[i]);
		survey->recent[i] = NULL;
	}
}
