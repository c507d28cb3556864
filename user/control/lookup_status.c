#include "control/lookup_status.h"

#include "config/fields.h"

struct report {
	u32 group;
	const char *key, *metric, *help, *title;
	struct {
		const char *key, *words; /* NULL for a result that the group never has */
	} results[LOOKUP_RESULTS];
};

static const struct report reports[] = {
	{ FIELD_NAT,
	  "nat_lookups",
	  "nat_lookups_total",
	  "Flows looked up in conntrack, by result.",
	  "Flows looked up in conntrack",
	  {
		  [LOOKUP_FOUND] = { "translated", "translated" },
		  [LOOKUP_UNTRANSLATED] = { "untranslated", "not translated" },
		  [LOOKUP_UNKNOWN] = { "unknown", "of no known connection" },
		  [LOOKUP_AMBIGUOUS] = { "ambiguous", "with no one translation" },
		  [LOOKUP_FAILED] = { "failed", "failed" },
		  [LOOKUP_LATE] = { "late", "too late" },
	  } },
	{ FIELD_ROUTE,
	  "route_lookups",
	  "route_lookups_total",
	  "Flows looked up in the routing table, by result.",
	  "Flows looked up in the routing table",
	  {
		  [LOOKUP_FOUND] = { "routed", "with a route" },
		  [LOOKUP_UNKNOWN] = { "unknown", "with no unicast route" },
		  [LOOKUP_AMBIGUOUS] = { "ambiguous", "with no one route that fits" },
		  [LOOKUP_FAILED] = { "failed", "failed" },
		  [LOOKUP_LATE] = { "late", "too late" },
	  } },
};

static const u64 *counts_of(const struct report *report, const struct agent *agent)
{
	return report->group == FIELD_NAT ? agent->lookups.nat : agent->lookups.route;
}

void visit_lookup_figures(const struct agent *agent, family_visitor *visit, void *context)
{
	struct family overruns = single("conntrack_overruns", "conntrack_overruns_total",
					"Times that some of conntrack's events were lost.",
					agent->lookups.conntrack_overruns);

	for (const struct report *report = reports; report < reports + ARRAY_SIZE(reports);
	     report++) {
		struct figure figures[LOOKUP_RESULTS];
		struct family family = { report->key, report->metric, "result", report->help,
					 .figures = figures };

		for (size_t i = 0; i < LOOKUP_RESULTS; i++)
			if (report->results[i].key)
				figures[family.count++] =
					(struct figure){ report->results[i].key,
							 counts_of(report, agent)[i] };
		visit(context, &family);
	}
	visit(context, &overruns);
}

static void add_report(struct text *out, const struct report *report, const struct agent *agent)
{
	text_printf(out, "\n%s\n", report->title);
	for (size_t i = 0; i < LOOKUP_RESULTS; i++)
		if (report->results[i].key)
			text_printf(out, STATUS_ROW "\n", report->results[i].words,
				    counts_of(report, agent)[i]);
	if (report->group == FIELD_NAT && agent->lookups.conntrack_overruns)
		text_printf(out, STATUS_ROW "\n", "overruns of conntrack's events",
			    agent->lookups.conntrack_overruns);
}

void add_lookup_text(struct text *out, const struct agent *agent)
{
	for (size_t i = 0; i < ARRAY_SIZE(reports); i++)
		if (field_groups_named(&agent->settings->fields) & reports[i].group)
			add_report(out, &reports[i], agent);
}
