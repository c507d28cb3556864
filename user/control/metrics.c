#include <string.h>

#include "control/figures.h"
#include "control/report.h"

#define PREFIX "ipfixmeter_"

static void add_heading(struct text *out, const char *metric, const char *help)
{
	text_printf(out, "# HELP " PREFIX "%s %s\n# TYPE " PREFIX "%s %s\n", metric, help, metric,
		    strstr(metric, "_total") ? "counter" : "gauge");
}

static void add_sample(struct text *out, const char *metric, const char *label,
		       const char *label_value, u64 value)
{
	text_printf(out, PREFIX "%s", metric);
	if (label) {
		text_printf(out, "{%s=", label);
		text_add_quoted(out, label_value);
		text_add(out, "}");
	}
	text_printf(out, " %llu\n", value);
}

static void add_family(void *out, const struct family *family)
{
	add_heading(out, family->metric, family->help);
	for (size_t i = 0; i < family->count; i++)
		add_sample(out, family->metric, family->label, family->figures[i].key,
			   family->figures[i].value);
}

static void add_interfaces(struct text *out, const struct interface_set *set)
{
	add_heading(out, "interface_up", "1 if a matching interface is metered, by its hooks.");
	for (size_t i = 0; i < set->count; i++) {
		const struct interface *interface = &set->interfaces[i];

		text_printf(out,
			    PREFIX "interface_up{ifindex=\"%u\",name=", interface->link.ifindex);
		text_add_quoted(out, interface->link.name);
		for (int side = 0; side < SIDES; side++)
			text_printf(out, ",%s=\"%s\"", side_names[side],
				    mechanism_name(interface->sides[side].mechanism));
		text_printf(out, "} %d\n", !interface->failed);
	}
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
				add_heading(out, family->metric, family->help);
			add_sample(out, family->metric, "target", targets[i].name,
				   family->figures[0].value);
		}
	}
}

void format_metrics(struct text *out, const struct agent *agent)
{
	add_heading(out, "build_info", "The agent's version.");
	add_sample(out, "build_info", "version", VERSION, 1);
	visit_agent_figures(agent, add_family, out);
	add_interfaces(out, &agent->kernel.interfaces);
	add_targets(out, agent->exporter);
}
