#include "command/loop.h"

#include <signal.h>
#include <sys/resource.h>
#include <systemd/sd-daemon.h>

#include "util/clock.h"
#include "util/log.h"

#define NS_PER_US 1000
#define STATUS_INTERVAL_NS (5 * NS_PER_SECOND)

int loop_watch_signals(sd_event *loop, sd_event_signal_handler_t handle, void *context)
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
		result = sd_event_add_signal(loop, NULL, handled[i], handle, context);
	}
	return MIN(result, 0);
}

int loop_add_timer(sd_event *loop, sd_event_source **timer, sd_event_time_handler_t fire,
		   void *context)
{
	int result = sd_event_add_time(loop, timer, CLOCK_MONOTONIC, 0, 1, fire, context);

	return MIN(result, 0);
}

void loop_set_timer(sd_event_source *timer, u64 time_ns)
{
	sd_event_source_set_time(timer, time_ns / NS_PER_US);
	sd_event_source_set_enabled(timer, SD_EVENT_ONESHOT);
}

u64 loop_notify_status(const struct daemon_state *state)
{
	AUTO_TEXT(line);

	answer_status_line(&line, state);
	sd_notifyf(0, "STATUS=%s", line.data);
	return monotonic_ns() + STATUS_INTERVAL_NS;
}

void loop_announce_ready(void)
{
	sd_notify(0, "READY=1");
	log_info("version " VERSION " is ready");
}

void raise_file_limit(void)
{
	struct rlimit limit;

	if (getrlimit(RLIMIT_NOFILE, &limit) == 0)
		setrlimit(RLIMIT_NOFILE, &(struct rlimit){ limit.rlim_max, limit.rlim_max });
}

int loop_reload(const struct invocation *invocation, struct control *control,
		const struct settings *current,
		int (*adopt)(void *daemon, struct settings *settings, struct error *error),
		struct error *error)
{
	CLEANUP(settings_free) struct settings settings = { 0 };
	int result = settings_load(invocation, &settings, error);

	result = result ?: control_reconfigure(control, &settings, error);
	result = result ?: adopt(control->daemon, &settings, error);
	if (!result)
		return 0;
	control_reconfigure(control, current, &(struct error){ 0 });
	error_prefix(error, "keeping the old settings");
	log_error("%s", error->text);
	/* Whoever rotated the files still expects them to be reopened. */
	exporter_reconfigure(control->operations->state(control->daemon).exporter, current);
	return result;
}
