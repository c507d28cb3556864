#include "source/kernel/kernel.h"

#include <bpf/libbpf.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>

#include "source/kernel/handover/handover.h"
#include "util/clock.h"
#include "util/log.h"

/* Attaching takes milliseconds, and hundreds of new interfaces must not hold up a poll. */
#define FOLLOW_SLICE_NS (100 * NS_PER_MS)

/* A set of tables with what depends on it, while the meter does not use it. */
struct counting {
	struct tables *tables;
	struct programs programs;
	struct ring_buffer *wakeups;
};

static void exchange(struct kernel_meter *meter, struct counting *other)
{
	struct counting own = { meter->tables, meter->programs, meter->wakeups };

	meter->tables = other->tables;
	meter->programs = other->programs;
	meter->wakeups = other->wakeups;
	*other = own;
}

static void retire(struct kernel_meter *meter, struct counting *counting)
{
	ring_buffer__free(counting->wakeups);
	programs_close(&counting->programs);
	if (!counting->tables)
		return;
	meter->retired =
		reallocate(meter->retired, meter->retired_count + 1, sizeof(struct tables *));
	meter->retired[meter->retired_count++] = counting->tables;
}

static void retire_current(struct kernel_meter *meter)
{
	struct counting current = { 0 };

	exchange(meter, &current);
	retire(meter, &current);
}

/* Hands on all but the flows that came back from an IFB device. */
static void take_drained(void *context, const struct drained_flow *flows, size_t count)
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
		receiver->take(receiver->context, flows + start, i - start);
		start = i + 1;
	}
	receiver->take(receiver->context, flows + start, count - start);
}

int kernel_meter_open(struct kernel_meter *meter, const struct drain_receiver *receiver,
		      struct error *error)
{
	struct drain_receiver own = { take_drained, meter, receiver->tally };
	struct inheritance inheritance;
	int result;

	*meter = (struct kernel_meter){ .receiver = *receiver, .wakeup_fd = -1 };
	handover_receive(&inheritance, &meter->stored_links);
	meter->inherited = inheritance.any;
	for (size_t i = 0; i < inheritance.table_count; i++)
		retire(meter, &(struct counting){ inheritance.tables[i] });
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

static int ignore_wakeup(void *context UNUSED, void *data UNUSED, size_t size UNUSED)
{
	return 0;
}

static bool tables_suit(const struct kernel_meter *meter, const struct table_sizes *sizes,
			u32 sample, const struct parser_settings *parser)
{
	return meter->tables && memcmp(&meter->tables->sizes, sizes, sizeof(*sizes)) == 0 &&
	       meter->programs.settings.sample == sample &&
	       memcmp(&meter->programs.settings.parser, parser, sizeof(*parser)) == 0;
}

/* New programs get new tables: they hash with another seed, and may need other sizes. */
static int prepare_counting(const struct kernel_meter *meter, const struct settings *settings,
			    struct counting *fresh, struct error *error)
{
	struct table_sizes sizes = table_sizes_for(settings->max_flows, libbpf_num_possible_cpus());
	struct parser_settings parser = settings_for_parser(settings);
	const struct tables *previous = meter->retired_count ? meter->retired[0] : meter->tables;
	struct tables *tables;
	int result;

	if (tables_suit(meter, &sizes, settings->sample, &parser))
		return 0;
	result = tables_create(&tables, sizes, previous, error);
	if (result)
		return result;
	fresh->tables = tables;
	handover_keep_tables(tables, !previous);
	programs_init(&fresh->programs, tables, settings->sample, &parser);
	fresh->wakeups = ring_buffer__new(tables->fds[MAP_WAKEUPS], ignore_wakeup, NULL, NULL);
	if (!fresh->wakeups ||
	    epoll_ctl(meter->wakeup_fd, EPOLL_CTL_ADD, ring_buffer__epoll_fd(fresh->wakeups),
		      &(struct epoll_event){ .events = EPOLLIN }))
		return FAIL(error, errno, "cannot watch the BPF ring buffer: %m");
	return 0;
}

int kernel_meter_configure(struct kernel_meter *meter, const struct settings *settings,
			   struct error *error)
{
	/* An interface that is away during a restart is no misspelling. */
	bool wait = settings->wait_for_interfaces || (meter->inherited && !meter->tables);
	struct counting other = { 0 };
	int result = prepare_counting(meter, settings, &other, error);

	kernel_meter_read_events(meter);
	if (!result)
		result = interface_set_configure(&meter->interfaces, settings, wait,
						 other.tables ? &other.programs : &meter->programs,
						 error);
	if (!result && other.tables)
		exchange(meter, &other);
	retire(meter, &other);
	meter->events.changed |= result != 0; /* a pass forgets the interfaces that were tried */
	return result;
}

int kernel_meter_drain_retired(struct kernel_meter *meter, struct error *error)
{
	int result = 0;

	for (size_t i = 0; i < meter->retired_count; i++) {
		if (meter->drainer && !result)
			result = drain_retired(meter->drainer, meter->retired[i], error);
		handover_forget_tables(meter->retired[i]);
		tables_free(meter->retired[i]);
	}
	meter->retired_count = 0;
	return result;
}

int kernel_meter_poll(struct kernel_meter *meter, struct error *error)
{
	u64 start_ns = monotonic_ns();
	int result;

	meter->last_fill = meter->tables->fill[meter->tables->generation];
	result = drain_live(meter->drainer, meter->tables, error);
	detours_update(&meter->detours); /* an idle meter must not let the events overflow */
	detours_expire(&meter->detours, start_ns);
	return result;
}

bool kernel_meter_wants_poll(struct kernel_meter *meter)
{
	const struct tables *tables = meter->tables;
	const struct fill *fill = &tables->fill[tables->generation];

	ring_buffer__consume(meter->wakeups);
	return fill->flows > WAKEUP_LEVEL(tables->sizes.flows) ||
	       fill->details > WAKEUP_LEVEL(tables->sizes.details);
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
	}
	if (interface_set_in_pass(set))
		interface_set_continue_pass(set, &meter->programs,
					    monotonic_ns() + FOLLOW_SLICE_NS);
	link_store_update(&meter->stored_links, set);
	return interface_set_in_pass(set);
}

void kernel_meter_silence(struct kernel_meter *meter)
{
	interface_set_silence(&meter->interfaces);
	retire_current(meter);
}

void kernel_meter_close(struct kernel_meter *meter, bool keep_attached)
{
	if (keep_attached)
		link_store_update(&meter->stored_links, &meter->interfaces);
	link_store_close(&meter->stored_links, keep_attached);
	interface_set_close(&meter->interfaces, keep_attached);
	retire_current(meter);
	while (meter->retired_count)
		tables_free(meter->retired[--meter->retired_count]);
	free(meter->retired);
	drainer_free(meter->drainer);
	detours_close(&meter->detours);
	netlink_listener_close(&meter->monitor);
	close_fd(&meter->wakeup_fd);
}
