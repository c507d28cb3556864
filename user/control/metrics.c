#include <string.h>

#include "control/answers.h"

void metrics_add_heading(struct text *out, const char *metric, const char *help)
{
	text_printf(out, "# HELP " METRIC_PREFIX "%s %s\n# TYPE " METRIC_PREFIX "%s %s\n", metric,
		    help, metric, strstr(metric, "_total") ? "counter" : "gauge");
}

void metrics_add_sample(struct text *out, const char *metric, const char *label,
			const char *label_value, u64 value)
{
	text_printf(out, METRIC_PREFIX "%s", metric);
	if (label) {
		text_printf(out, "{%s=", label);
		text_add_quoted(out, label_value);
		text_add(out, "}");
	}
	text_printf(out, " %llu\n", value);
}

static void add_family(void *out, const struct family *family)
{
	metrics_add_heading(out, family->metric, family->help);
	if (!family->label)
		metrics_add_sample(out, family->metric, NULL, NULL, family->value);
	for (size_t i = 0; i < family->count; i++)
		metrics_add_sample(out, family->metric, family->label, family->figures[i].key,
				   family->figures[i].value);
}

static void add_targets(struct text *out, struct exporter *exporter)
{
	struct target_status targets[MAX_TARGETS];
	size_t count = exporter_status(exporter, targets);

	for (size_t figure = 0; figure < TARGET_FIGURES; figure++) {
		for (size_t i = 0; i < count; i++) {
			struct family figures[TARGET_FIGURES];
			const struct family *family = &figures[figure];

			get_target_figures(&targets[i], figures);
			if (i == 0)
				metrics_add_heading(out, family->metric, family->help);
			metrics_add_sample(out, family->metric, "target", targets[i].name,
					   family->value);
		}
	}
}

void answer_metrics(struct text *out, const struct daemon_state *state)
{
	metrics_add_heading(out, "build_info", "The agent's version.");
	metrics_add_sample(out, "build_info", "version", VERSION, 1);
	visit_figures(state, add_family, out);
	state->report->add_metrics(out, state->source);
	add_targets(out, state->exporter);
}
