#include "kernel/maps/counting.h"

#include <bpf/libbpf.h>
#include <string.h>
#include <sys/epoll.h>

bool counting_suits(const struct counting *counting, const struct counting_plan *plan)
{
	const struct program_settings *settings = &counting->programs.settings;

	return counting->tables &&
	       memcmp(&counting->tables->sizes, &plan->sizes, sizeof(plan->sizes)) == 0 &&
	       settings->sample == plan->sample &&
	       memcmp(&settings->parser, &plan->parser, sizeof(plan->parser)) == 0;
}

static int ignore_wakeup(void *context UNUSED, void *data UNUSED, size_t size UNUSED)
{
	return 0;
}

int counting_open(struct counting *counting, const struct counting_plan *plan,
		  const struct tables *previous, int epoll_fd, struct error *error)
{
	int result = tables_create(&counting->tables, plan->sizes, previous, error);

	if (result)
		return result;
	tables_set_sample(counting->tables, plan->sample);
	programs_init(&counting->programs, counting->tables, plan->sample, &plan->parser);
	counting->wakeups =
		ring_buffer__new(counting->tables->fds[MAP_WAKEUPS], ignore_wakeup, NULL, NULL);
	if (!counting->wakeups ||
	    epoll_ctl(epoll_fd, EPOLL_CTL_ADD, ring_buffer__epoll_fd(counting->wakeups),
		      &(struct epoll_event){ .events = EPOLLIN }))
		return FAIL(error, errno, "cannot watch the BPF ring buffer: %m");
	return 0;
}

bool counting_wants_poll(struct counting *counting)
{
	const struct tables *tables = counting->tables;
	const struct fill *fill;

	if (!tables)
		return false;
	fill = &tables->fill[tables->generation];
	ring_buffer__consume(counting->wakeups);
	return fill->flows > WAKEUP_LEVEL(tables->sizes.flows) ||
	       fill->details > WAKEUP_LEVEL(tables->sizes.details);
}

struct tables *counting_close(struct counting *counting)
{
	struct tables *tables = counting->tables;

	ring_buffer__free(counting->wakeups);
	programs_close(&counting->programs);
	*counting = (struct counting){ 0 };
	return tables;
}
