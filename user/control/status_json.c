#include <unistd.h>

#include "control/figures.h"
#include "control/report.h"

static void add_family(void *context, const struct family *family)
{
	struct text *out = context;

	text_printf(out, ",\"%s\":", family->key);
	if (!family->label) {
		text_add_number(out, family->figures[0].value);
		return;
	}
	for (size_t i = 0; i < family->count; i++)
		text_printf(out, "%s\"%s\":%llu", i ? "," : "{", family->figures[i].key,
			    family->figures[i].value);
	text_add(out, "}");
}

static void add_string(struct text *out, const char *key, const char *string)
{
	text_printf(out, ",\"%s\":", key);
	if (string)
		text_add_quoted(out, string);
	else
		text_add(out, "null");
}

static void add_interfaces(struct text *out, const struct interface_set *set)
{
	text_add(out, ",\"interfaces\":[");
	for (size_t i = 0; i < set->count; i++) {
		const struct interface *interface = &set->interfaces[i];

		text_printf(out, "%s{\"ifindex\":%u", i ? "," : "", interface->link.ifindex);
		add_string(out, "name", interface->link.name);
		for (int side = 0; side < SIDES; side++)
			add_string(out, side_names[side],
				   mechanism_name(interface->sides[side].mechanism));
		add_string(out, "reason", interface->reason);
		add_string(out, "problem", interface->failed ? interface->failure.text : NULL);
		text_add(out, "}");
	}
	text_add(out, "]");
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
		add_string(out, "name", target->name);
		add_string(out, "problem",
			   target->state == TARGET_DOWN ? target->problem.text : NULL);
		add_string(out, "spool_problem",
			   target->spool_problem.text[0] ? target->spool_problem.text : NULL);
		get_target_figures(target, figures);
		for (size_t figure = 0; figure < TARGET_FIGURES; figure++)
			add_family(out, &figures[figure]);
		text_add(out, "}");
	}
	text_add(out, "]");
}

void format_status_json(struct text *out, const struct agent *agent)
{
	text_printf(out, "{\"version\":\"" VERSION "\",\"pid\":%d", getpid());
	visit_agent_figures(agent, add_family, out);
	add_string(out, "spool", exporter_spool_status(agent->exporter).path);
	add_interfaces(out, &agent->kernel.interfaces);
	add_targets(out, agent->exporter);
	text_add(out, "}\n");
}
