#include "analysis/survey.h"

#include <stdlib.h>
#include <string.h>

#include "util/memory.h"

#define LINGER_NS (5 * NS_PER_SECOND) /* of a watch that nobody asks for */

static bool receives(const struct survey *survey)
{
	return !survey->scope.cache;
}

/* A page covers one to two periods. Received records come a whole active timeout apart. */
static u64 period_ns(const struct survey *survey)
{
	return (receives(survey) ? 120 : survey->with_drops ? 30 : 5) * NS_PER_SECOND;
}

static bool matches(const struct survey *survey, const struct watch *watch,
		    const struct flow_record *record)
{
	return filter_matches(survey->own_filter, record, survey->scope.interfaces) &&
	       filter_matches(watch->filter, record, survey->scope.interfaces);
}

struct visit {
	const struct survey *survey;
	const struct watch *watch;
	struct census *census;
	void (*count)(struct census *census, const struct flow_record *record);
};

static void visit_flow(void *context, const struct flow_record *record)
{
	const struct visit *visit = context;

	if (matches(visit->survey, visit->watch, record))
		visit->count(visit->census, record);
}

static void visit_held(struct visit visit)
{
	if (!receives(visit.survey))
		flow_cache_visit(visit.survey->scope.cache, visit_flow, &visit);
	if (!receives(visit.survey) && visit.survey->with_drops)
		flow_cache_visit(visit.survey->scope.drop_cache, visit_flow, &visit);
}

static void begin_period(const struct survey *survey, struct watch *watch, size_t place,
			 bool discounted)
{
	struct census *census = watch->recent[place] = census_new(survey->with_drops);

	census->own_sample = survey->scope.settings->sample;
	census->filtered = survey->own_filter || watch->filter;
	census->expects_drops = survey->with_drops && !receives(survey);
	watch->began_ns[place] = survey->now_ns;
	if (discounted && survey->with_drops)
		visit_held((struct visit){ survey, watch, census, census_discount });
}

static void turn(const struct survey *survey, struct watch *watch)
{
	census_free(&watch->recent[0]);
	watch->recent[0] = watch->recent[1];
	watch->began_ns[0] = watch->began_ns[1];
	watch->first_is_discounted = true;
	begin_period(survey, watch, 1, true);
}

static void end_watch(struct survey *survey, struct watch *watch)
{
	free(watch->expression);
	filter_free(&watch->filter);
	for (size_t i = 0; i < RECENT_CENSUSES; i++)
		census_free(&watch->recent[i]);
	*watch = survey->watches[--survey->watch_count];
}

/* Drops and received records are watched all the time, so that a first look finds them. */
static bool stands(const struct survey *survey, const struct watch *watch)
{
	return survey->with_drops && !watch->filter;
}

static void end_least_recent_watch(struct survey *survey)
{
	struct watch *least = NULL;

	for (size_t i = 0; i < survey->watch_count; i++)
		if (survey->watches[i].filter &&
		    (!least || survey->watches[i].asked_ns < least->asked_ns))
			least = &survey->watches[i];
	if (least)
		end_watch(survey, least);
}

static void add_kept_records(const struct survey *survey, struct watch *watch)
{
	u64 number = survey->kept_count - MIN(survey->kept_count, SURVEY_KEPT_RECORDS);

	for (; number < survey->kept_count; number++) {
		const struct kept_record *kept = &survey->kept[number % SURVEY_KEPT_RECORDS];

		if (survey->now_ns - kept->arrival_ns <= 2 * period_ns(survey) &&
		    matches(survey, watch, &kept->record))
			census_add(watch->recent[0], &kept->record);
	}
}

/* Takes over the filter. Until its first turn, it shows all that the held flows have counted. */
static struct watch *begin_watch(struct survey *survey, const char *expression,
				 struct filter *filter)
{
	struct watch *watch;

	if (survey->watch_count == SURVEY_MAX_WATCHES)
		end_least_recent_watch(survey);
	watch = &survey->watches[survey->watch_count++];
	*watch = (struct watch){ duplicate(expression), filter };
	watch->first_is_discounted = stands(survey, watch);
	begin_period(survey, watch, 0, watch->first_is_discounted);
	begin_period(survey, watch, 1, true);
	add_kept_records(survey, watch);
	return watch;
}

static void forget_settings(struct survey *survey)
{
	while (survey->watch_count)
		end_watch(survey, survey->watches);
	free(survey->own_expression);
	filter_free(&survey->own_filter);
}

static void follow_settings(struct survey *survey)
{
	const struct settings *settings = survey->scope.settings;
	bool with_drops = receives(survey) || settings->drops;

	if (survey->own_expression && survey->with_drops == with_drops &&
	    strcmp(survey->own_expression, settings->export.filter) == 0 &&
	    (!survey->watch_count || survey->watches[0].recent[0]->own_sample == settings->sample))
		return;
	forget_settings(survey);
	survey->with_drops = with_drops;
	survey->own_expression = duplicate(settings->export.filter);
	filter_compile(&survey->own_filter, survey->own_expression, &(struct error){ 0 });
	if (with_drops)
		begin_watch(survey, "", NULL);
}

void survey_start(struct survey *survey, struct survey_scope scope, u64 now_ns)
{
	survey->scope = scope;
	survey_expire(survey, now_ns);
}

void survey_expire(struct survey *survey, u64 now_ns)
{
	if (!survey->scope.settings)
		return;
	survey->now_ns = now_ns;
	follow_settings(survey);
	for (size_t i = survey->watch_count; i--;) {
		struct watch *watch = &survey->watches[i];

		if (!stands(survey, watch) && now_ns > watch->asked_ns + LINGER_NS)
			end_watch(survey, watch);
		else if (now_ns >= watch->began_ns[1] + period_ns(survey))
			turn(survey, watch);
	}
}

void survey_add_drained(struct survey *survey, const struct drained_flow *flows, size_t count)
{
	for (size_t i = 0; i < count && flows[i].flow.key.drop_reason; i++)
		totals_add_drop(&survey->totals, &flows[i].flow);
}

static void add_to_watches(struct survey *survey, const struct flow_record *record)
{
	for (size_t i = 0; i < survey->watch_count; i++)
		if (matches(survey, &survey->watches[i], record))
			for (size_t period = 0; period < RECENT_CENSUSES; period++)
				census_add(survey->watches[i].recent[period], record);
}

void survey_add_ended(struct survey *survey, const struct flow_record *record)
{
	totals_add(&survey->totals, record);
	add_to_watches(survey, record);
}

void survey_keep_names(struct survey *survey, const struct interface_names *names)
{
	for (size_t i = 0; i < survey->watch_count; i++) {
		for (size_t period = 0; period < RECENT_CENSUSES; period++) {
			struct census *census = survey->watches[i].recent[period];

			ranking_keep_names(&census->largest, names);
			ranking_keep_names(&census->most_dropped, names);
		}
	}
}

static void keep(struct survey *survey, const struct flow_record *record)
{
	struct kept_record *kept;

	if (!survey->kept)
		survey->kept = allocate(SURVEY_KEPT_RECORDS, sizeof(*kept));
	kept = &survey->kept[survey->kept_count++ % SURVEY_KEPT_RECORDS];
	flow_details_free(kept->record.details);
	*kept = (struct kept_record){ *record, survey->now_ns };
	kept->record.details = flow_details_share(record->details);
}

void survey_add_to_totals(struct survey *survey, const struct flow_record *record)
{
	if (record->flow.key.drop_reason)
		totals_add_drop(&survey->totals, &record->flow);
	totals_add(&survey->totals, record);
}

void survey_add_received(struct survey *survey, const struct flow_record *record)
{
	survey_add_to_totals(survey, record);
	add_to_watches(survey, record);
	keep(survey, record);
}

static int find_watch(struct survey *survey, const char *expression, struct watch **watch,
		      struct error *error)
{
	struct filter *filter;
	int result = filter_compile(&filter, expression, error);

	if (result)
		return result;
	expression = filter ? expression : "";
	for (size_t i = 0; i < survey->watch_count; i++) {
		if (strcmp(survey->watches[i].expression, expression) == 0) {
			filter_free(&filter);
			*watch = &survey->watches[i];
			return 0;
		}
	}
	*watch = begin_watch(survey, expression, filter);
	return 0;
}

int survey_census(struct survey *survey, const char *expression, struct census **census,
		  struct error *error)
{
	struct watch *watch;
	int result = find_watch(survey, expression, &watch, error);

	if (result)
		return result;
	watch->asked_ns = survey->now_ns;
	*census = census_copy(watch->recent[0]);
	if (watch->first_is_discounted)
		(*census)->ledger_span_ns = MAX(survey->now_ns - watch->began_ns[0], 1);
	visit_held((struct visit){ survey, watch, *census, census_add });
	return 0;
}

void survey_free(struct survey *survey)
{
	forget_settings(survey);
	for (size_t i = 0; i < MIN(survey->kept_count, SURVEY_KEPT_RECORDS); i++)
		flow_details_free(survey->kept[i].record.details);
	free(survey->kept);
}
