#include "pipeline/agent.h"

#include <stdlib.h>
#include <string.h>

#include "cache/timeouts.h"
#include "config/fields.h"
#include "kernel/boot_clock.h"
#include "util/clock.h"
#include "util/log.h"

#define TOP_PATIENCE_NS (20 * NS_PER_MS) /* for the lookups of the flows that have just come */
#define RENAME_PATIENCE_NS (100 * NS_PER_MS) /* the same, before an interface's flows end */

static struct poll_intake *intake_for(struct agent *agent, const struct drained_flow *part)
{
	return part->flow.key.drop_reason ? &agent->drop_intake : &agent->intake;
}

static void settle_intakes(struct agent *agent)
{
	poll_intake_settle(&agent->intake);
	poll_intake_settle(&agent->drop_intake);
}

/* Brings every part into its cache, with or without its answer. */
static void finish_intake(struct agent *agent, u64 patience_ns)
{
	annotator_finish(agent->annotator, patience_ns);
	settle_intakes(agent);
}

static void flush_flows(struct agent *agent)
{
	finish_intake(agent, MAX_LOOKUP_WAIT_NS);
	flow_cache_flush(agent->cache);
	flow_cache_flush(agent->drop_cache);
}

/* A record must not mix two rates, and goes out with its own. */
static void cache_at_rate(struct agent *agent, u32 sample)
{
	if (sample == agent->cached_sample)
		return;
	flush_flows(agent);
	exporter_set_sample(agent->exporter, sample);
	agent->cached_sample = sample;
}

static void begin_tables(void *context, const struct tables *tables)
{
	struct agent *agent = context;

	agent->drained_sample = tables->sample;
}

static void take_drained(void *context, struct drained_flow *flows, size_t count)
{
	struct agent *agent = context;

	live_stats_add_drained(&agent->live_stats, flows, count);
	if (!agent->cache || !count)
		return;
	cache_at_rate(agent, agent->drained_sample);
	if (!agent->annotator)
		poll_intake_add(intake_for(agent, flows), flows, count);
	for (size_t i = 0; agent->annotator && i < count; i++) {
		u64 known_ns = 0;
		const struct annotation *known = flow_cache_expect(intake_for(agent, flows)->cache,
								   &flows[i].flow, &known_ns);

		annotator_ask(agent->annotator, &flows[i], known, known_ns);
	}
}

static void take_annotated(void *agent, const struct drained_flow *part,
			   const struct annotation *annotation)
{
	poll_intake_add_annotated(intake_for(agent, part), part, annotation);
}

/* Both times move by one offset, so no step of the wall clock can put the end before the start. */
static void export_flow(void *context, struct flow_record *record)
{
	struct agent *agent = context;

	record_key_as_entered(record);
	live_stats_add_ended(&agent->live_stats, record);
	record->flow.counts.first_ns += agent->wall_offset_ns;
	record->flow.counts.last_ns += agent->wall_offset_ns;
	exporter_add(agent->exporter, record);
}

static void count_lookups(void *context, const struct annotation *annotation)
{
	const struct agent *agent = context;

	annotator_count(agent->annotator, annotation);
}

static u32 looked_up_fields(const struct settings *settings)
{
	return field_groups_named(&settings->fields) & LOOKED_UP_FIELDS;
}

static int open_annotator(struct agent *agent, const struct settings *settings,
			  struct annotator **opened, struct error *error)
{
	struct annotator_owner owner = { take_annotated, agent, &agent->lookups,
					 agent->boot_offset_ns };

	return annotator_open(opened, looked_up_fields(settings), &owner, error);
}

static u64 kernel_now_ns(const struct agent *agent)
{
	return clock_ns(CLOCK_BOOTTIME) + agent->boot_offset_ns;
}

static u64 read_clocks(struct agent *agent)
{
	u64 now_ns = kernel_now_ns(agent), offset_ns = clock_ns(CLOCK_REALTIME) - now_ns;

	/* If the thread was preempted between the two readings, the last offset is better. */
	if (kernel_now_ns(agent) - now_ns < NS_PER_MS || !agent->wall_offset_ns)
		agent->wall_offset_ns = offset_ns;
	return now_ns;
}

/* All that was counted under a name goes out with it, before its index takes another. */
static void end_flows_of_renamed(struct agent *agent, const struct link_list *links)
{
	CLEANUP(interface_names_free) struct interface_names former = { 0 };
	struct error error;

	for (size_t i = 0; i < links->count; i++) {
		const struct link *link = &links->links[i];
		const char *name = interface_names_find(&agent->interfaces, link->ifindex);

		if (name && strcmp(name, link->name) != 0)
			interface_names_set(&former, link->ifindex, name, 0);
	}
	if (!former.count)
		return;
	if (kernel_meter_drain_retired(&agent->kernel, &error) ||
	    kernel_meter_poll(&agent->kernel, &error))
		log_warning("%s", error.text);
	finish_intake(agent, RENAME_PATIENCE_NS);
	flow_cache_end_on(agent->cache, &former);
	flow_cache_end_on(agent->drop_cache, &former);
	live_stats_keep_names(&agent->live_stats, &former);
	exporter_flush(agent->exporter);
}

/* `links` must be the latest list. A name is kept for as long as a cached flow can refer to it. */
static void take_names(struct agent *agent, const struct link_list *links)
{
	const struct settings *settings = agent->settings;
	u64 lifetime_ns =
		settings->active_timeout_ns + settings->idle_timeout_ns + settings->poll_ns;
	u64 now_ns = kernel_now_ns(agent);

	end_flows_of_renamed(agent, links);
	for (size_t i = 0; i < links->count; i++)
		interface_names_set(&agent->interfaces, links->links[i].ifindex,
				    links->links[i].name, now_ns);
	interface_names_forget_before(&agent->interfaces, now_ns - MIN(lifetime_ns, now_ns));
	exporter_set_interfaces(agent->exporter, &agent->interfaces);
}

/*
 * Call this before the links are listed and attached to. Those that are about to be found gone were
 * there until now, and one that reuses an index must not be metered under the name before it.
 */
static void prepare_for_links(struct agent *agent)
{
	const struct interface_set *set = &agent->kernel.interfaces;
	CLEANUP(link_list_free) struct link_list links = { 0 };
	u64 now_ns = kernel_now_ns(agent);

	for (size_t i = 0; i < set->links.count; i++) {
		u32 ifindex = set->links.links[i].ifindex;
		const char *name = interface_names_find(&agent->interfaces, ifindex);

		if (name)
			interface_names_set(&agent->interfaces, ifindex, name, now_ns);
	}
	if (kernel_meter_read_events(&agent->kernel) && !interface_set_in_pass(set) &&
	    !link_list_read(&links, &(struct error){ 0 }))
		take_names(agent, &links);
}

static void publish_ignored(struct agent *agent)
{
	const struct tally *tally = &agent->tally;

	if (tally->counters[COUNTER_IGNORED])
		exporter_set_ignored(
			agent->exporter,
			&(struct loss){
				.packets = tally->counters[COUNTER_IGNORED],
				.octets = tally->ignored_octets,
				.first_ns = tally->first_ignored_ns + agent->wall_offset_ns,
				.last_ns = tally->last_ignored_ns + agent->wall_offset_ns,
			});
}

/* With drops off, the last agent's may still pass through. */
static u32 max_drop_flows(const struct settings *settings)
{
	return settings->drops ? MAX(settings->max_flows / DROP_SHARE, 1) : 1;
}

static void set_timeouts(struct agent *agent, const struct settings *settings)
{
	flow_cache_set_timeouts(agent->cache, timeouts_of(settings, KERNEL_CLOCK_ERROR_NS));
	flow_cache_set_timeouts(agent->drop_cache, timeouts_of(settings, KERNEL_CLOCK_ERROR_NS));
}

static void expire_flows(struct agent *agent, u64 now_ns)
{
	flow_cache_expire(agent->cache, now_ns);
	flow_cache_expire(agent->drop_cache, now_ns);
}

int agent_open(struct agent *agent, struct settings *settings, struct error *error)
{
	struct drain_receiver receiver = { take_drained, agent, &agent->tally, &agent->drop_tally,
					   .begin = begin_tables };

	*agent = (struct agent){
		.settings = settings,
		.boot_offset_ns = boot_clock_offset_ns(),
		.started_ns = clock_ns(CLOCK_BOOTTIME),
	};
	return kernel_meter_open(&agent->kernel, &receiver, error);
}

static void start_export(struct agent *agent)
{
	const struct settings *settings = agent->settings;

	agent->exporter = exporter_start(settings, true);
	agent->cache = flow_cache_new(settings->max_flows, &agent->tally, export_flow, agent);
	agent->drop_cache =
		flow_cache_new(max_drop_flows(settings), &agent->drop_tally, export_flow, agent);
	agent->cached_sample = settings->sample;
	agent->intake.cache = agent->cache;
	agent->drop_intake.cache = agent->drop_cache;
	set_timeouts(agent, settings);
	flow_cache_set_starter(agent->cache, count_lookups);
	flow_cache_set_starter(agent->drop_cache, count_lookups);
	live_stats_start(&agent->live_stats,
			 (struct live_stats_scope){ settings, &agent->interfaces, agent->cache,
						    agent->drop_cache },
			 kernel_now_ns(agent));
	expire_flows(agent, read_clocks(agent));
	take_names(agent, &agent->kernel.interfaces.links);
}

int agent_start(struct agent *agent, struct error *error)
{
	int result = exporter_preflight(agent->settings, true, error);

	if (result)
		return result;
	result = open_annotator(agent, agent->settings, &agent->annotator, error);
	result = result ?: kernel_meter_configure(&agent->kernel, agent->settings, error);
	/* What the last agent's programs counted is exported even if this one cannot go on. */
	if (!result || agent->kernel.inherited)
		start_export(agent);
	if (result)
		return result;
	result = kernel_meter_drain_retired(&agent->kernel, error);
	cache_at_rate(agent, agent->settings->sample);
	return result;
}

int agent_poll(struct agent *agent, struct error *error)
{
	/* Every packet up to this time is in the drain, so no flow is ended too soon. */
	u64 now_ns = read_clocks(agent);
	bool ignored_before = agent->tally.counters[COUNTER_IGNORED];
	int result;

	/* With lookups, it is the last poll's parts that are complete by now. */
	annotator_collect(agent->annotator, 0);
	settle_intakes(agent);
	result = kernel_meter_poll(&agent->kernel, error);
	annotator_collect(agent->annotator, 0);
	if (!agent->annotator)
		settle_intakes(agent);
	live_stats_expire(&agent->live_stats, now_ns);
	expire_flows(agent, now_ns);
	publish_ignored(agent);
	exporter_flush(agent->exporter);
	agent->polls++;
	if (!ignored_before && agent->tally.counters[COUNTER_IGNORED])
		log_warning("the flow table is full, so packets of new flows are ignored; raise "
			    "max-flows. 'ipfixmeter status' counts them");
	return result;
}

bool agent_follow_links(struct agent *agent)
{
	bool more;

	prepare_for_links(agent);
	more = kernel_meter_follow_links(&agent->kernel);
	take_names(agent, &agent->kernel.interfaces.links);
	return more;
}

/* The flows end, so that no record is of two kinds. */
static void replace_annotator(struct agent *agent, struct annotator *annotator)
{
	flush_flows(agent);
	annotator_close(agent->annotator);
	agent->annotator = annotator;
}

static void adopt_settings(struct agent *agent, struct settings *settings)
{
	struct settings old = *agent->settings;

	settle_intakes(agent);
	if (settings->max_flows != old.max_flows)
		flow_cache_resize(agent->cache, settings->max_flows);
	if (max_drop_flows(settings) != max_drop_flows(&old))
		flow_cache_resize(agent->drop_cache, max_drop_flows(settings));
	cache_at_rate(agent, settings->sample);
	set_timeouts(agent, settings);
	exporter_reconfigure(agent->exporter, settings);
	*agent->settings = *settings;
	*settings = old;
}

int agent_reconfigure(struct agent *agent, struct settings *settings, struct error *error)
{
	bool other_lookups = looked_up_fields(settings) != looked_up_fields(agent->settings);
	int result = exporter_preflight(settings, true, error);
	struct annotator *annotator = NULL;
	struct error later;

	if (!result && other_lookups)
		result = open_annotator(agent, settings, &annotator, error);
	if (result)
		return result;
	prepare_for_links(agent);
	result = kernel_meter_configure(&agent->kernel, settings, error);
	if (!result)
		take_names(agent, &agent->kernel.interfaces.links);
	if (kernel_meter_drain_retired(&agent->kernel, &later))
		log_warning("%s", later.text);
	if (result) {
		annotator_close(annotator);
		return result;
	}
	if (other_lookups)
		replace_annotator(agent, annotator);
	adopt_settings(agent, settings);
	return 0;
}

struct live_stats *agent_live_stats(struct agent *agent)
{
	annotator_collect(agent->annotator, TOP_PATIENCE_NS);
	settle_intakes(agent);
	return &agent->live_stats;
}

int agent_stop(struct agent *agent, bool hand_over, struct error *error)
{
	int result;

	read_clocks(agent);
	if (agent->exporter)
		exporter_lift_bounds(agent->exporter);
	if (hand_over) {
		result = kernel_meter_poll(&agent->kernel, error);
	} else {
		kernel_meter_silence(&agent->kernel);
		result = kernel_meter_drain_retired(&agent->kernel, error);
	}
	/* The targets get the records first: detaching from many interfaces takes long. */
	if (agent->exporter) {
		flush_flows(agent);
		publish_ignored(agent);
		exporter_flush(agent->exporter);
	}
	annotator_close(agent->annotator);
	kernel_meter_close(&agent->kernel, hand_over);
	if (agent->exporter)
		exporter_finish(agent->exporter);
	flow_cache_free(agent->cache);
	flow_cache_free(agent->drop_cache);
	interface_names_free(&agent->interfaces);
	live_stats_free(&agent->live_stats);
	return result;
}
