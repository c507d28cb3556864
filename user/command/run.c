/* The daemon's event loop: timers, signals, link events, and what it tells systemd. */
#include <signal.h>
#include <string.h>
#include <sys/resource.h>
#include <systemd/sd-daemon.h>

#include "command/commands.h"
#include "control/control.h"
#include "source/kernel/handover/service.h"
#include "util/clock.h"
#include "util/log.h"

#define NS_PER_US 1000
#define LINK_SETTLE_NS (20 * NS_PER_MS) /* events come in bursts, and each look lists all links */
#define RELOAD_WAIT_NS (5 * NS_PER_SECOND) /* for interfaces; the rest follow after the answer */
#define STATUS_INTERVAL_NS (5 * NS_PER_SECOND)

struct daemon {
	const struct invocation *invocation;
	struct agent agent;
	struct control control;
	sd_event *loop;
	sd_event_source *poll_timer, *link_timer, *rest_timer, *wakeups;
	u64 next_status_ns;
	bool ready, hand_over;
};

static void set_timer(sd_event_source *timer, u64 time_ns)
{
	sd_event_source_set_time(timer, time_ns / NS_PER_US);
	sd_event_source_set_enabled(timer, SD_EVENT_ONESHOT);
}

static void notify_status(struct daemon *daemon)
{
	AUTO_TEXT(line);

	format_status_line(&line, &daemon->agent);
	sd_notifyf(0, "STATUS=%s", line.data);
	daemon->next_status_ns = monotonic_ns() + STATUS_INTERVAL_NS;
}

static int poll_kernel(struct daemon *daemon)
{
	struct error error;

	set_timer(daemon->poll_timer, monotonic_ns() + settings_poll_ns(daemon->agent.settings));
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
	set_timer(daemon->rest_timer,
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
		set_timer(daemon->link_timer, monotonic_ns() + LINK_SETTLE_NS);
	return 0;
}

static void announce_ready(struct daemon *daemon)
{
	daemon->ready = true;
	notify_status(daemon);
	sd_notify(0, "READY=1");
	log_info("version " VERSION " is ready");
}

/* Returns true if it is not done. The timer then goes on with it, between other events. */
static bool follow_links(struct daemon *daemon)
{
	bool more = agent_follow_links(&daemon->agent);

	if (more || daemon->agent.kernel.events.changed)
		set_timer(daemon->link_timer, monotonic_ns() + (more ? 0 : LINK_SETTLE_NS));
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

static int apply_new_settings(struct daemon *daemon, struct error *error)
{
	CLEANUP(settings_free) struct settings settings = { 0 };
	struct agent *agent = &daemon->agent;
	int result = settings_load(daemon->invocation, &settings, error);

	result = result ?: control_reconfigure(&daemon->control, &settings, error);
	if (result)
		return result;
	result = agent_reconfigure(agent, &settings, error);
	if (result)
		control_reconfigure(&daemon->control, agent->settings, &(struct error){ 0 });
	return result;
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
	int result = apply_new_settings(daemon, error);

	if (result) {
		error_prefix(error, "keeping the old settings");
		log_error("%s", error->text);
		/* Whoever rotated the files still expects them to be reopened. */
		exporter_reconfigure(daemon->agent.exporter, daemon->agent.settings);
		follow_links(daemon);
	} else {
		log_info(wait_for_links(daemon) ?
				 "reloaded; some interfaces are still to be attached or detached" :
				 "reloaded");
	}
	set_timer(daemon->poll_timer, monotonic_ns());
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

static int watch_signals(struct daemon *daemon)
{
	static const int handled[] = { SIGTERM, SIGINT, SIGHUP, SIGUSR2 };
	sigset_t signals;
	int result = 0;

	signal(SIGPIPE, SIG_IGN);
	signal(SIGXFSZ, SIG_IGN);
	sigemptyset(&signals);
	for (size_t i = 0; i < ARRAY_SIZE(handled) && result >= 0; i++) {
		sigaddset(&signals, handled[i]);
		sigprocmask(SIG_BLOCK, &signals, NULL);
		result = sd_event_add_signal(daemon->loop, NULL, handled[i], on_signal, daemon);
	}
	return MIN(result, 0);
}

static int add_timer(struct daemon *daemon, sd_event_source **timer, sd_event_time_handler_t fire)
{
	int result = sd_event_add_time(daemon->loop, timer, CLOCK_MONOTONIC, 0, 1, fire, daemon);

	return MIN(result, 0);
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

	result = result ?: watch_signals(daemon);
	result = result ?: add_timer(daemon, &daemon->poll_timer, on_poll_timer);
	result = result ?: add_timer(daemon, &daemon->link_timer, on_link_timer);
	result = result ?: add_timer(daemon, &daemon->rest_timer, on_rested);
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

/* Each attachment is a descriptor, and the usual soft limit is reached at 500 interfaces. */
static void raise_file_limit(void)
{
	struct rlimit limit;

	if (getrlimit(RLIMIT_NOFILE, &limit) == 0)
		setrlimit(RLIMIT_NOFILE, &(struct rlimit){ limit.rlim_max, limit.rlim_max });
}

static int start(struct daemon *daemon, struct settings *settings, struct error *error)
{
	struct agent *agent = &daemon->agent;
	int result = agent_open(agent, settings, error) ?: set_up_loop(daemon, error);

	daemon->control = (struct control){ agent, daemon->loop, reload, daemon };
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

void run_release_inheritance(void)
{
	struct error unused;
	struct agent agent;

	if (sd_listen_fds(false) <= 0)
		return;
	agent_open(&agent, NULL, &unused);
	agent_stop(&agent, false, &unused);
}
