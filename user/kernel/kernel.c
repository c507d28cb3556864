#include "kernel/kernel.h"

#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>

#include "util/clock.h"
#include "util/log.h"

/* Attaching takes milliseconds, and hundreds of new interfaces must not hold up a poll. */
#define FOLLOW_SLICE_NS (100 * NS_PER_MS)

static void keep_for_drain(struct kernel_meter *meter, struct tables *tables)
{
	if (!tables)
		return;
	meter->retired =
		reallocate(meter->retired, meter->retired_count + 1, sizeof(struct tables *));
	meter->retired[meter->retired_count++] = tables;
}

static void retire(struct kernel_meter *meter, struct counting *counting)
{
	keep_for_drain(meter, counting_close(counting));
}

/* For one whose programs were never attached. */
static void discard(struct counting *counting)
{
	struct tables *tables = counting_close(counting);

	if (tables)
		handover_forget_tables(tables);
	tables_free(tables);
}

/* Retires `counting` in favour of `fresh`, if that has tables. */
static void succeed(struct kernel_meter *meter, struct counting *counting, struct counting *fresh)
{
	if (!fresh->tables)
		return;
	retire(meter, counting);
	*counting = *fresh;
	*fresh = (struct counting){ 0 };
}

/* The last agent may have counted drops although this one does not. */
static void take_drops(void *context, struct drained_flow *flows, size_t count)
{
	struct kernel_meter *meter = context;

	tracepoint_read(&meter->tracepoint, &(struct error){ 0 });
	for (size_t i = 0; i < count; i++) {
		u32 *reason = &flows[i].flow.key.drop_reason;

		*reason = tracepoint_reason_number(&meter->tracepoint, *reason);
	}
	meter->receiver.take(meter->receiver.context, flows, count);
}

/* Hands on all but the flows that came back from an IFB device. */
static void take_traffic(void *context, struct drained_flow *flows, size_t count)
{
	struct kernel_meter *meter = context;
	const struct drain_receiver *receiver = &meter->receiver;
	size_t start = 0;

	detours_update(&meter->detours);
	for (size_t i = 0; i < count; i++) {
		const struct flow *flow = &flows[i].flow;

		if (!detours_returned(&meter->detours, &flow->key))
			continue;
		receiver->tally->counters[COUNTER_METERED] -= flow->counts.packets;
		receiver->tally->counters[COUNTER_RETURNED] += flow->counts.packets;
		*flows[i].source = 0;
		receiver->take(receiver->context, flows + start, i - start);
		start = i + 1;
	}
	receiver->take(receiver->context, flows + start, count - start);
}

static struct drain_stage *begin_tables(void *context, const struct tables *tables)
{
	const struct kernel_meter *meter = context;

	return meter->receiver.begin(meter->receiver.context, tables);
}

int kernel_meter_open(struct kernel_meter *meter, const struct drain_receiver *receiver,
		      struct error *error)
{
	struct drain_receiver own = { take_traffic,	    meter,	receiver->tally,
				      receiver->drop_tally, take_drops, begin_tables };
	struct inheritance inheritance;
	int result;

	*meter = (struct kernel_meter){ .receiver = *receiver,
					.drop_interfaces.fd = -1,
					.wakeup_fd = -1 };
	handover_receive(&inheritance, &meter->stored_links);
	meter->inherited = inheritance.any;
	meter->drop_hook = inheritance.drop_hook;
	meter->retired = inheritance.tables;
	meter->retired_count = inheritance.table_count;
	meter->inherited_files = inheritance.files;
	result = interface_set_init(&meter->interfaces, &inheritance.hooks, error);
	free(inheritance.hooks.links);
	result = result ?: programs_check_privileges(error);
	result = result ?: programs_check_kernel(error);
	result = result ?: netlink_listen(&meter->monitor, error);
	result = result ?: detours_open(&meter->detours, error);
	result = result ?: drainer_new(&meter->drainer, &own, error);
	if (result)
		return result;
	meter->wakeup_fd = epoll_create1(EPOLL_CLOEXEC);
	return meter->wakeup_fd < 0 ? FAIL(error, errno, "cannot make an epoll instance: %m") : 0;
}

/* New programs get new tables: they hash with another seed, and may need other sizes. */
static int prepare_counting(const struct kernel_meter *meter, const struct counting_plan *plan,
			    const struct tables *previous, struct counting *fresh,
			    struct error *error)
{
	int result = counting_open(fresh, plan, previous, meter->wakeup_fd, error);

	if (fresh->tables)
		handover_keep_tables(fresh->tables, !previous);
	return result;
}

/* Does all that can fail, but for the interfaces. What suits the settings as it is stays empty. */
static int prepare(struct kernel_meter *meter, const struct settings *settings,
		   struct counting *traffic, struct counting *drops, struct error *error)
{
	const struct tables *previous =
		meter->retired_count ? meter->retired[0] : meter->traffic.tables;
	u32 cpus = cpu_number_limit();
	struct counting_plan plan = { table_sizes_for(settings->max_flows, cpus), settings->sample,
				      settings_for_parser(settings) };
	int result = 0;

	if (!counting_suits(&meter->traffic, &plan))
		result = prepare_counting(meter, &plan, previous, traffic, error);
	plan.sizes = table_sizes_for_drops(settings->max_flows, cpus);
	if (result || !settings->drops || counting_suits(&meter->drops, &plan))
		return result;
	result = prepare_counting(meter, &plan, previous ?: traffic->tables, drops, error);
	result = result ?:
			  drop_program_load(&drops->programs, &meter->tracepoint,
					    &meter->drop_interfaces, error);
	return result ?: drop_hook_attach(&meter->drop_hook, &meter->tracepoint, error);
}

static void stop_drops(struct kernel_meter *meter)
{
	drop_hook_close(&meter->drop_hook, false);
	drop_interfaces_close(&meter->drop_interfaces);
	retire(meter, &meter->drops);
}

static void switch_drops(struct kernel_meter *meter, struct counting *fresh)
{
	struct error error;

	drop_interfaces_follow(&meter->drop_interfaces, &meter->interfaces.links);
	if (fresh->tables &&
	    drop_hook_set(&meter->drop_hook, fresh->programs.loaded[PROGRAM_DROPS].fd, &error))
		log_warning("%s", error.text);
	else
		succeed(meter, &meter->drops, fresh);
}

int kernel_meter_configure(struct kernel_meter *meter, const struct settings *settings,
			   struct error *error)
{
	/* An interface that is away during a restart is no misspelling. */
	bool wait = settings->wait_for_interfaces || (meter->inherited && !meter->traffic.tables);
	struct counting traffic = { 0 }, drops = { 0 };
	int result = prepare(meter, settings, &traffic, &drops, error);

	kernel_meter_read_events(meter);
	if (!result)
		result = interface_set_configure(
			&meter->interfaces, settings, wait,
			traffic.tables ? &traffic.programs : &meter->traffic.programs, error);
	if (!result) {
		succeed(meter, &meter->traffic, &traffic);
		switch_drops(meter, &drops);
	}
	/* After a failed start, the last agent's drops are counted on. */
	if (meter->traffic.tables && (!meter->drops.tables || (!result && !settings->drops)))
		stop_drops(meter);
	discard(&traffic);
	discard(&drops);
	meter->events.changed |= result != 0; /* a pass forgets the interfaces that were tried */
	return result;
}

/* Each set of drops follows the set of traffic that it was counted beside. */
static void find_unknown_rates(struct kernel_meter *meter, u32 expected)
{
	for (size_t i = 0; i < meter->retired_count; i++) {
		struct tables *tables = meter->retired[i];

		if (tables->sample)
			continue;
		tables->sample = tables_estimate_sample(tables, expected);
		if (expected && tables->sample != expected)
			log_info(
				"the last agent's counters show that it sampled 1 in %u, so its last counts are exported at that rate",
				tables->sample);
		expected = tables->sample;
	}
}

int kernel_meter_drain_retired(struct kernel_meter *meter, struct error *error)
{
	int result = 0;

	find_unknown_rates(meter, meter->traffic.tables ? meter->traffic.tables->sample : 0);
	for (size_t i = 0; i < meter->retired_count; i++) {
		/* The drain takes the counters from which a rate was found. */
		tables_set_sample(meter->retired[i], meter->retired[i]->sample);
		if (meter->drainer && !result)
			result = drain_retired(meter->drainer, meter->retired[i], error);
		handover_forget_tables(meter->retired[i]);
		tables_free(meter->retired[i]);
	}
	meter->retired_count = 0;
	return result;
}

int kernel_meter_drain_inherited(struct kernel_meter *meter, const struct drain_receiver *receiver,
				 u32 sample, struct error *error)
{
	int result = 0;

	meter->receiver = *receiver;
	find_unknown_rates(meter, sample);
	for (size_t i = 0; meter->drainer && i < meter->retired_count && !result; i++)
		result = drain_inherited(meter->drainer, meter->retired[i], error);
	return result;
}

static int poll_counting(struct kernel_meter *meter, struct counting *counting, struct error *error)
{
	if (!counting->tables)
		return 0;
	counting->last_fill = counting->tables->fill[counting->tables->generation];
	return drain_live(meter->drainer, counting->tables, error);
}

int kernel_meter_poll(struct kernel_meter *meter, struct error *error)
{
	u64 start_ns = monotonic_ns();
	int result;

	result = poll_counting(meter, &meter->traffic, error) ?:
			 poll_counting(meter, &meter->drops, error);
	detours_update(&meter->detours); /* an idle meter must not let the events overflow */
	detours_expire(&meter->detours, start_ns);
	return result;
}

bool kernel_meter_wants_poll(struct kernel_meter *meter)
{
	bool for_drops = counting_wants_poll(&meter->drops);

	return counting_wants_poll(&meter->traffic) || for_drops;
}

static void forget_interface(void *set, u32 ifindex)
{
	interface_set_forget(set, ifindex);
}

bool kernel_meter_read_events(struct kernel_meter *meter)
{
	link_events_read(&meter->monitor, &meter->events, forget_interface, &meter->interfaces);
	return meter->events.changed;
}

bool kernel_meter_follow_links(struct kernel_meter *meter)
{
	struct interface_set *set = &meter->interfaces;
	struct error error;

	if (kernel_meter_read_events(meter) && !interface_set_in_pass(set)) {
		if (interface_set_begin_pass(set, meter->events.doubtful, &error))
			log_warning("%s", error.text);
		meter->events = (struct link_events){ 0 };
		drop_interfaces_follow(&meter->drop_interfaces, &set->links);
	}
	if (interface_set_in_pass(set))
		interface_set_continue_pass(set, &meter->traffic.programs,
					    monotonic_ns() + FOLLOW_SLICE_NS);
	link_store_update(&meter->stored_links, set);
	return interface_set_in_pass(set);
}

void kernel_meter_silence(struct kernel_meter *meter)
{
	interface_set_silence(&meter->interfaces);
	retire(meter, &meter->traffic);
	stop_drops(meter);
}

void kernel_meter_close(struct kernel_meter *meter, bool keep_attached)
{
	if (keep_attached)
		link_store_update(&meter->stored_links, &meter->interfaces);
	link_store_close(&meter->stored_links, keep_attached);
	interface_set_close(&meter->interfaces, keep_attached);
	drop_hook_close(&meter->drop_hook, keep_attached);
	retire(meter, &meter->traffic);
	stop_drops(meter);
	tracepoint_free(&meter->tracepoint);
	while (meter->retired_count)
		tables_free(meter->retired[--meter->retired_count]);
	free(meter->retired);
	free(meter->inherited_files.fds);
	drainer_free(meter->drainer);
	detours_close(&meter->detours);
	netlink_listener_close(&meter->monitor);
	close_fd(&meter->wakeup_fd);
}
