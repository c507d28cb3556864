#include <unistd.h>

#include "control/figures.h"
#include "control/report.h"
#include "format/counter_names.h"
#include "fields/names.h"
#include "util/clock.h"

#define ROW "  %-30s %14llu"

static void add_heading(struct text *out, const struct agent *agent)
{
	u64 seconds = (clock_ns(CLOCK_BOOTTIME) - agent->started_ns) / NS_PER_SECOND;

	text_printf(out, "ipfixmeter " VERSION ", process %d, up ", getpid());
	if (seconds >= 86400)
		text_printf(out, "%llud ", seconds / 86400);
	text_printf(out, "%llu:%02llu:%02llu", seconds / 3600 % 24, seconds / 60 % 60,
		    seconds % 60);
	if (agent->settings->sample > 1)
		text_printf(out, ", sampling 1 in %u", agent->settings->sample);
	text_add(out, "\n");
}

static void add_note(struct text *out, const char *note)
{
	text_add(out, "    ");
	text_add_printable(out, note);
	text_add(out, "\n");
}

static void add_interfaces(struct text *out, const struct interface_set *set)
{
	text_add(out, set->count ? "\nInterfaces\n" : "\nInterfaces\n  none matches yet\n");
	for (size_t i = 0; i < set->count; i++) {
		const struct interface *interface = &set->interfaces[i];
		struct hook_plan hooks = { .sides = { interface->sides[SIDE_INGRESS].mechanism,
						      interface->sides[SIDE_EGRESS].mechanism } };

		text_add(out, "  ");
		text_add_printable(out, interface->link.name);
		text_add(out, interface->failed ? ": failed " : ": ");
		hook_plan_describe(&hooks, out);
		text_add(out, "\n");
		if (interface->failed || interface->reason)
			add_note(out,
				 interface->failed ? interface->failure.text : interface->reason);
	}
}

/* Counters up to `last_always` are shown even at zero. */
static void add_counters(struct text *out, const char *title, const struct tally *tally,
			 enum counter first, enum counter last_always, enum counter last)
{
	for (enum counter counter = first; counter <= last; counter++) {
		if (counter > last_always && !tally->counters[counter])
			continue;
		text_printf(out, "%s" ROW "\n", title, counter_names[counter].words,
			    tally->counters[counter]);
		title = "";
	}
}

static void add_fill(struct text *out, const char *table, u64 used, u64 capacity)
{
	text_printf(out, ROW " of %llu (%llu%%)\n", table, used, capacity, 100 * used / capacity);
}

static void add_tables(struct text *out, const struct agent *agent)
{
	const struct flow_cache_statistics *cache = flow_cache_statistics(agent->cache);
	const struct counting *kernel = &agent->kernel.traffic;

	text_add(out, "\nTables\n");
	add_fill(out, "flow cache", cache->flows, agent->settings->max_flows);
	add_fill(out, "kernel flows, last poll", kernel->last_fill.flows,
		 kernel->tables->sizes.flows);
	add_fill(out, "kernel details, last poll", kernel->last_fill.details,
		 kernel->tables->sizes.details);
	text_printf(out, ROW "\n" ROW "\n", "flows ended for lack of room",
		    cache->ended[END_NO_ROOM], "polls made early", agent->early_polls);
	add_counters(out, "", &agent->tally, COUNTER_CHAINS_DROPPED, COUNTER_NONE,
		     COUNTER_KINDS_DROPPED);
}

static void add_targets(struct text *out, struct exporter *exporter)
{
	struct target_status targets[MAX_TARGETS];
	size_t count = exporter_status(exporter, targets);

	text_add(out, "\nTargets\n");
	for (const struct target_status *target = targets; target < targets + count; target++) {
		text_add(out, "  ");
		text_add_printable(out, target->name);
		text_printf(out, ": %s\n    %llu records sent, %llu queued, %llu dropped",
			    target_state_name(target->state), target->records_sent,
			    target->backlog.queued, target->backlog.dropped.flows);
		if (target->backlog.spooled)
			text_printf(out, ", %llu spooled", target->backlog.spooled);
		if (target->backlog.damaged)
			text_printf(out, ", %llu damaged in the spool", target->backlog.damaged);
		if (target->messages_refused)
			text_printf(out, "; %llu messages refused", target->messages_refused);
		text_add(out, "\n");
		if (target->state == TARGET_DOWN)
			add_note(out, target->problem.text);
		if (target->spool_problem.text[0])
			add_note(out, target->spool_problem.text);
	}
}

static void add_spool(struct text *out, struct spool_status spool)
{
	if (!spool.path)
		return;
	text_add(out, "\nSpool in ");
	text_add_printable(out, spool.path);
	text_add(out, "\n");
	add_fill(out, "octets", spool.octets, spool.capacity);
	if (spool.orphaned_records || spool.evicted_records)
		text_printf(out, ROW "\n" ROW "\n", "records of removed targets",
			    spool.orphaned_records, "such records deleted for room",
			    spool.evicted_records);
	if (spool.unreadable_files)
		text_printf(out, ROW "\n", "unreadable files", spool.unreadable_files);
}

void format_status_text(struct text *out, const struct agent *agent)
{
	add_heading(out, agent);
	add_interfaces(out, &agent->kernel.interfaces);
	add_counters(out, "\nPackets\n", &agent->tally, COUNTER_SEEN, COUNTER_IGNORED,
		     COUNTER_LAST_FATE);
	add_counters(out, "\nMetered, but malformed or not read to the end\n", &agent->tally,
		     COUNTER_CHAIN_CUT_SHORT, COUNTER_CHAIN_CUT_SHORT, COUNTER_LAST_REMARK);
	add_tables(out, agent);
	add_targets(out, agent->exporter);
	add_spool(out, exporter_spool_status(agent->exporter));
}

void format_status_line(struct text *out, const struct agent *agent)
{
	const struct interface_set *set = &agent->kernel.interfaces;
	struct target_status targets[MAX_TARGETS];
	size_t target_count = exporter_status(agent->exporter, targets), down = 0, metered = 0;

	for (size_t i = 0; i < target_count; i++)
		down += targets[i].state == TARGET_DOWN;
	for (size_t i = 0; i < set->count; i++)
		metered += !set->interfaces[i].failed;
	text_printf(out, "Interfaces: %zu. Flows: %llu. Packets: %llu, %llu ignored. ", metered,
		    flow_cache_statistics(agent->cache)->flows, agent->tally.counters[COUNTER_SEEN],
		    agent->tally.counters[COUNTER_IGNORED]);
	text_printf(out, "Targets: %zu, %zu down.", target_count, down);
}
