/* The daemon's event loop: timers, signals, link events, and what it tells systemd. */
#include <signal.h>
#include <string.h>
#include <systemd/sd-daemon.h>

#include "command/commands.h"
#include "command/loop.h"
#include "kernel/handover/service.h"
#include "util/clock.h"
#include "util/log.h"

#define LINK_SETTLE_NS (20 * NS_PER_MS) /* events come in bursts, and each look lists all links */
#define RELOAD_WAIT_NS (5 * NS_PER_SECOND) /* for interfaces; the rest follow after the answer */

struct daemon {
	const struct invocation *invocation;
	struct agent agent;
	struct control control;
	sd_event *loop;
	sd_event_source *poll_timer, *link_timer, *rest_timer, *wakeups;
	u64 next_status_ns;
	bool ready, hand_over;
};

static struct daemon_state daemon_state_of(void *context)
{
	return agent_daemon_state(&((struct daemon *)context)->agent);
}

static struct live_stats *live_stats_of(void *context)
{
	return agent_live_stats(&((struct daemon *)context)->agent);
}

static int refresh(void *context, struct error *error)
{
	return agent_poll(&((struct daemon *)context)->agent, error);
}

static void notify_status(struct daemon *daemon)
{
	struct daemon_state state = daemon_state_of(daemon);

	daemon->next_status_ns = loop_notify_status(&state);
}

static int poll_kernel(struct daemon *daemon)
{
	struct error error;

	loop_set_timer(daemon->poll_timer,
		       monotonic_ns() + settings_poll_ns(daemon->agent.settings));
	if (agent_poll(&daemon->agent, &error))
		return sd_event_exit(daemon->loop, report_failure(&error));
	if (monotonic_ns() >= daemon->next_status_ns)
		notify_status(daemon);
	return 0;
}

static int on_poll_timer(sd_event_source *source UNUSED, uint64_t time UNUSED, void *daemon)
{
	return poll_kernel(daemon);
}

/* After an early poll the thread rests as long as it worked, so it takes half a core at most. */
static int on_wakeup(sd_event_source *source UNUSED, int fd UNUSED, uint32_t events UNUSED,
		     void *context)
{
	struct daemon *daemon = context;
	u64 cpu_before_ns = clock_ns(CLOCK_THREAD_CPUTIME_ID), start_ns = monotonic_ns();

	if (!kernel_meter_wants_poll(&daemon->agent.kernel))
		return 0;
	daemon->agent.early_polls++;
	poll_kernel(daemon);
	sd_event_source_set_enabled(daemon->wakeups, SD_EVENT_OFF);
	loop_set_timer(daemon->rest_timer,
		       start_ns + 2 * (clock_ns(CLOCK_THREAD_CPUTIME_ID) - cpu_before_ns));
	return 0;
}

static int on_rested(sd_event_source *source UNUSED, uint64_t time UNUSED, void *context)
{
	const struct daemon *daemon = context;

	return sd_event_source_set_enabled(daemon->wakeups, SD_EVENT_ON);
}

static int on_link_event(sd_event_source *source UNUSED, int fd UNUSED, uint32_t events UNUSED,
			 void *context)
{
	struct daemon *daemon = context;

	if (kernel_meter_read_events(&daemon->agent.kernel) &&
	    !sd_event_source_get_enabled(daemon->link_timer, NULL))
		loop_set_timer(daemon->link_timer, monotonic_ns() + LINK_SETTLE_NS);
	return 0;
}

static void announce_ready(struct daemon *daemon)
{
	daemon->ready = true;
	notify_status(daemon);
	loop_announce_ready();
}

/* Returns true if it is not done. The timer then goes on with it, between other events. */
static bool follow_links(struct daemon *daemon)
{
	bool more = agent_follow_links(&daemon->agent);

	if (more || daemon->agent.kernel.events.changed)
		loop_set_timer(daemon->link_timer, monotonic_ns() + (more ? 0 : LINK_SETTLE_NS));
	if (!daemon->ready && more)
		service_note_progress();
	else if (!daemon->ready)
		announce_ready(daemon);
	return more;
}

static int on_link_timer(sd_event_source *source UNUSED, uint64_t time UNUSED, void *daemon)
{
	follow_links(daemon);
	return 0;
}

static int adopt(void *context, struct settings *settings, struct error *error)
{
	return agent_reconfigure(&((struct daemon *)context)->agent, settings, error);
}

/* Returns true if it gave up waiting. */
static bool wait_for_links(struct daemon *daemon)
{
	u64 deadline_ns = monotonic_ns() + RELOAD_WAIT_NS;

	while (follow_links(daemon)) {
		poll_kernel(daemon);
		if (monotonic_ns() > deadline_ns)
			return true;
	}
	return false;
}

static int reload(void *context, struct error *error)
{
	struct daemon *daemon = context;
	int result = loop_reload(daemon->invocation, &daemon->control, daemon->agent.settings,
				 adopt, error);

	if (result)
		follow_links(daemon);
	else
		log_info(wait_for_links(daemon) ?
				 "reloaded; some interfaces are still to be attached or detached" :
				 "reloaded");
	loop_set_timer(daemon->poll_timer, monotonic_ns());
	notify_status(daemon);
	return result;
}

static int on_signal(sd_event_source *source UNUSED, const struct signalfd_siginfo *signal,
		     void *context)
{
	struct daemon *daemon = context;

	if (signal->ssi_signo == SIGHUP) {
		reload(daemon, &(struct error){ 0 });
		return 0;
	}
	daemon->hand_over = signal->ssi_signo == SIGUSR2 && service_has_store();
	return sd_event_exit(daemon->loop, EXIT_SUCCESS);
}

static int add_reader(struct daemon *daemon, sd_event_source **source, int fd,
		      sd_event_io_handler_t read)
{
	int result = sd_event_add_io(daemon->loop, source, fd, EPOLLIN, read, daemon);

	return MIN(result, 0);
}

static int set_up_loop(struct daemon *daemon, struct error *error)
{
	struct kernel_meter *kernel = &daemon->agent.kernel;
	int result = sd_event_new(&daemon->loop);

	result = result ?: loop_watch_signals(daemon->loop, on_signal, daemon);
	result = result ?: loop_add_timer(daemon->loop, &daemon->poll_timer, on_poll_timer, daemon);
	result = result ?: loop_add_timer(daemon->loop, &daemon->link_timer, on_link_timer, daemon);
	result = result ?: loop_add_timer(daemon->loop, &daemon->rest_timer, on_rested, daemon);
	result = result ?: add_reader(daemon, &daemon->wakeups, kernel->wakeup_fd, on_wakeup);
	result = result ?: add_reader(daemon, NULL, kernel->monitor.fd, on_link_event);
	if (result)
		return FAIL(error, -result, "cannot set up the event loop: %s", strerror(-result));
	sd_event_set_watchdog(daemon->loop, true);
	return 0;
}

static void close_loop(struct daemon *daemon)
{
	control_close(&daemon->control);
	sd_event_source_unref(daemon->poll_timer);
	sd_event_source_unref(daemon->link_timer);
	sd_event_source_unref(daemon->rest_timer);
	sd_event_source_unref(daemon->wakeups);
	sd_event_unref(daemon->loop);
}

static int start(struct daemon *daemon, struct settings *settings, struct error *error)
{
	static const struct daemon_operations operations = { refresh, daemon_state_of,
							     live_stats_of, reload };
	struct agent *agent = &daemon->agent;
	int result = agent_open(agent, settings, error) ?: set_up_loop(daemon, error);

	daemon->control =
		(struct control){ &operations, daemon, daemon->loop, &agent->clients_dropped };
	result = result ?: control_open(&daemon->control, settings, error);
	return result ?: agent_start(agent, error);
}

int command_run(const struct invocation *invocation, struct settings *settings)
{
	struct daemon daemon = { .invocation = invocation };
	struct error error;
	int status;

	raise_file_limit();
	status = start(&daemon, settings, &error) ? report_failure(&error) :
						    sd_event_loop(daemon.loop);
	close_loop(&daemon);
	if (agent_stop(&daemon.agent, daemon.hand_over, &error))
		status = report_failure(&error);
	if (daemon.hand_over)
		log_info("stopped; the programs keep counting for the next agent");
	return status == EXIT_SUCCESS ? EXIT_SUCCESS : EXIT_FAILURE;
}

void run_pass_on_inheritance(void)
{
	struct error unused;
	struct agent agent;

	if (sd_listen_fds(false) <= 0)
		return;
	agent_open(&agent, NULL, &unused);
	agent_stop(&agent, false, &unused);
}
