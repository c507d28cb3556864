#include "source/kernel/kernel.h"

#include <bpf/libbpf.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>

#include "util/clock.h"
#include "util/log.h"

/* Attaching takes milliseconds, and hundreds of new interfaces must not hold up a poll. */
#define FOLLOW_SLICE_NS (100 * NS_PER_MS)

static void retire(struct kernel_meter *meter, struct tables *tables)
{
	meter->retired =
		reallocate(meter->retired, meter->retired_count + 1, sizeof(struct tables *));
	meter->retired[meter->retired_count++] = tables;
}

static void retire_current(struct kernel_meter *meter)
{
	ring_buffer__free(meter->wakeups);
	meter->wakeups = NULL;
	programs_close(&meter->programs);
	if (meter->tables)
		retire(meter, meter->tables);
	meter->tables = NULL;
}

int kernel_meter_open(struct kernel_meter *meter, const struct drain_receiver *receiver,
		      struct error *error)
{
	struct inheritance inheritance;
	int result, set_result;

	*meter = (struct kernel_meter){ .wakeup_fd = -1 };
	handover_receive(&inheritance);
	meter->inherited = inheritance.any;
	for (size_t i = 0; i < inheritance.table_count; i++)
		retire(meter, inheritance.tables[i]);

	/* The monitor comes first, so that no change falls between the list and the events. */
	result = link_monitor_open(&meter->monitor, error) ?: link_list_read(&meter->links, error);
	set_result = interface_set_init(&meter->interfaces, &inheritance, &meter->links, error);
	free(inheritance.links);
	result = result ?: set_result;
	result = result ?: programs_check_privileges(error);
	result = result ?: programs_check_kernel(error);
	result = result ?: drainer_new(&meter->drainer, receiver, error);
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
static int renew_tables(struct kernel_meter *meter, const struct settings *settings,
			struct error *error)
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
	retire_current(meter);
	meter->tables = tables;
	handover_keep_tables(tables, !previous);
	programs_init(&meter->programs, tables, settings->sample, &parser);
	meter->wakeups = ring_buffer__new(tables->fds[MAP_WAKEUPS], ignore_wakeup, NULL, NULL);
	if (!meter->wakeups ||
	    epoll_ctl(meter->wakeup_fd, EPOLL_CTL_ADD, ring_buffer__epoll_fd(meter->wakeups),
		      &(struct epoll_event){ .events = EPOLLIN }))
		return FAIL(error, errno, "cannot watch the BPF ring buffer: %m");
	return 0;
}

int kernel_meter_configure(struct kernel_meter *meter, const struct settings *settings,
			   struct error *error)
{
	struct interface_set *set = &meter->interfaces;
	/* An interface that is away during a restart or reload is no misspelling. */
	bool wait = settings->wait_for_interfaces || (meter->inherited && !set->patterns.count);
	enum mechanism tc_mechanism;
	int result;

	kernel_meter_read_events(meter);
	result = link_list_read(&meter->links, error);
	if (!result)
		result = link_list_check_patterns(&meter->links, &settings->interfaces,
						  wait ? &settings->interfaces : &set->patterns,
						  error);
	result = result ?: renew_tables(meter, settings, error);
	if (!result)
		result = choose_tc_mechanism(settings->tc_api, &meter->programs, &tc_mechanism,
					     error);
	result = result ?: interface_set_configure(set, settings, tc_mechanism, error);
	return result ?: interface_set_settle(set, &meter->links, &meter->programs, 0, error);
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
	meter->last_fill = meter->tables->fill[meter->tables->generation];
	return drain_live(meter->drainer, meter->tables, error);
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
	struct link_events events =
		link_monitor_read(&meter->monitor, forget_interface, &meter->interfaces);

	meter->doubtful |= events.doubtful;
	return events.changed;
}

bool kernel_meter_follow_links(struct kernel_meter *meter)
{
	struct error error;
	int result;

	kernel_meter_read_events(meter);
	if (meter->doubtful)
		interface_set_verify(&meter->interfaces);
	meter->doubtful = false;
	result = link_list_read(&meter->links, &error);
	if (result && result != -EINTR)
		log_warning("%s", error.text);
	if (result)
		return result == -EINTR;
	return interface_set_settle(&meter->interfaces, &meter->links, &meter->programs,
				    monotonic_ns() + FOLLOW_SLICE_NS, NULL) == -EAGAIN;
}

void kernel_meter_detach(struct kernel_meter *meter)
{
	interface_set_close(&meter->interfaces, false);
	retire_current(meter);
}

void kernel_meter_close(struct kernel_meter *meter)
{
	interface_set_close(&meter->interfaces, true);
	retire_current(meter);
	while (meter->retired_count)
		tables_free(meter->retired[--meter->retired_count]);
	free(meter->retired);
	drainer_free(meter->drainer);
	link_monitor_close(&meter->monitor);
	link_list_free(&meter->links);
	close_fd(&meter->wakeup_fd);
}
