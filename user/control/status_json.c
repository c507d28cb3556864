#include <unistd.h>

#include "control/answers.h"

static void add_family(void *context, const struct family *family)
{
	struct text *out = context;

	text_printf(out, ",\"%s\":", family->key);
	if (!family->label) {
		text_add_number(out, family->value);
		return;
	}
	text_add(out, "{");
	for (size_t i = 0; i < family->count; i++) {
		text_add(out, i ? "," : "");
		text_add_quoted(out, family->figures[i].key);
		text_printf(out, ":%llu", family->figures[i].value);
	}
	text_add(out, "}");
}

void status_add_json_string(struct text *out, const char *key, const char *string)
{
	text_printf(out, ",\"%s\":", key);
	if (string)
		text_add_quoted(out, string);
	else
		text_add(out, "null");
}

static void add_targets(struct text *out, struct exporter *exporter)
{
	struct target_status targets[MAX_TARGETS];
	size_t count = exporter_status(exporter, targets);

	text_add(out, ",\"targets\":[");
	for (size_t i = 0; i < count; i++) {
		const struct target_status *target = &targets[i];
		struct family figures[TARGET_FIGURES];

		text_printf(out, "%s{\"state\":\"%s\"", i ? "," : "",
			    target_state_name(target->state));
		status_add_json_string(out, "name", target->name);
		status_add_json_string(out, "problem",
				       target->state == TARGET_DOWN ? target->problem.text : NULL);
		status_add_json_string(out, "spool_problem",
				       target->spool_problem.text[0] ? target->spool_problem.text :
								       NULL);
		get_target_figures(target, figures);
		for (size_t figure = 0; figure < TARGET_FIGURES; figure++)
			add_family(out, &figures[figure]);
		text_add(out, "}");
	}
	text_add(out, "]");
}

void answer_status_json(struct text *out, const struct daemon_state *state)
{
	text_printf(out, "{\"version\":\"" VERSION "\",\"pid\":%d", getpid());
	visit_figures(state, add_family, out);
	status_add_json_string(out, "spool", exporter_spool_status(state->exporter).path);
	state->report->add_json(out, state->source);
	add_targets(out, state->exporter);
	text_add(out, "}\n");
}
