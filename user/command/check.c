/* Prints the settings as a config file, and what the kernel would do with them as comments. */
#include <bpf/libbpf.h>
#include <sys/utsname.h>

#include "command/commands.h"
#include "config/value.h"
#include "sink/exporter.h"
#include "source/kernel/interfaces/hook_choice.h"
#include "source/kernel/interfaces/interface.h"

static int describe_programs(struct programs *programs, struct text *out, struct error *error)
{
	for (int kind = 0; kind < PROGRAM_KINDS; kind++) {
		const struct program *program;
		int result = programs_get(programs, kind, &program, error);

		if (result)
			return result;
		text_printf(out, "# program %s: %u instructions verified, stack %u octets\n",
			    program_names[kind], program->verified_instructions,
			    program->stack_size);
	}
	return 0;
}

static int describe_interface(const struct link *link, const struct hook_policy *policy,
			      struct text *out, struct error *error)
{
	struct interface interface = { .link = *link };
	struct hook_plan plan;
	int result;

	/* A running agent would replace its own program. */
	if (link->has_xdp && xdp_hook_is_ours(link))
		interface.sides[SIDE_INGRESS].mechanism = ATTACHED_XDP;
	result = interface_plan(&interface, policy, &plan, error);
	if (result)
		return result;
	text_add(out, "# ");
	text_add_printable(out, link->name);
	text_add(out, ": ");
	hook_plan_describe(&plan, out);
	text_add(out, "\n");
	return 0;
}

static int describe_interfaces(const struct settings *settings, struct programs *programs,
			       struct text *out, struct error *error)
{
	CLEANUP(link_list_free) struct link_list links = { 0 };
	const struct string_list none = { 0 }, *patterns = &settings->interfaces;
	struct hook_policy policy = {
		.hook = settings->hook,
		.direction = settings->direction,
		.promiscuous = settings->promiscuous,
	};
	int result = choose_tc_mechanism(settings->tc_api, programs, &policy.tc_mechanism, error);

	result = result ?: link_list_read(&links, error);
	if (!result)
		result = link_list_check_patterns(
			&links, patterns, settings->wait_for_interfaces ? patterns : &none, error);
	for (size_t i = 0; i < links.count && !result; i++)
		if (link_matches_any(&links.links[i], patterns))
			result = describe_interface(&links.links[i], &policy, out, error);
	return result;
}

static int probe_kernel(const struct settings *settings, struct text *out, struct error *error)
{
	struct table_sizes sizes = table_sizes_for(settings->max_flows, libbpf_num_possible_cpus());
	struct parser_settings parser = settings_for_parser(settings);
	struct programs programs;
	struct utsname system;
	struct tables *tables;
	int result = programs_check_privileges(error) ?: programs_check_kernel(error);

	result = result ?: tables_create(&tables, sizes, NULL, error);
	if (result)
		return result;
	uname(&system);
	text_printf(out, "\n# Linux %s, %u CPUs; the maps take about %llu MiB\n", system.release,
		    sizes.cpus, table_sizes_memory(&sizes) >> 20);
	programs_init(&programs, tables, settings->sample, &parser);
	result = describe_programs(&programs, out, error);
	result = result ?: describe_interfaces(settings, &programs, out, error);
	programs_close(&programs);
	tables_free(tables);
	return result;
}

int command_check(const struct invocation *invocation UNUSED, struct settings *settings)
{
	struct error error;
	AUTO_TEXT(out);
	int result, status;

	settings_print(settings, &out);
	result = exporter_preflight(settings, true, &error) ?: probe_kernel(settings, &out, &error);
	status = print_result(text_string(&out));
	return result ? report_failure(&error) : status;
}
