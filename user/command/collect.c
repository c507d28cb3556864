/* The collector's event loop. */
#include <signal.h>
#include <stdint.h>
#include <string.h>

#include "command/commands.h"
#include "command/loop.h"
#include "control/collector_status.h"
#include "util/clock.h"
#include "util/log.h"

#define FLUSH_NS (50 * NS_PER_MS) /* that a record waits for others to fill its batch */
#define CONGESTION_PAUSE_US 2000

struct daemon {
	const struct invocation *invocation;
	struct collector collector;
	struct control control;
	sd_event *loop;
	sd_event_source *flush_timer, *tick_timer;
	u64 next_status_ns;
	bool stopping;
};

static struct daemon_state daemon_state_of(void *context)
{
	return collector_daemon_state(&((struct daemon *)context)->collector);
}

static int on_flush(sd_event_source *source UNUSED, uint64_t time UNUSED, void *context)
{
	collector_flush(&((struct daemon *)context)->collector);
	return 0;
}

static void notify_status(struct daemon *daemon)
{
	struct daemon_state state = daemon_state_of(daemon);

	daemon->next_status_ns = loop_notify_status(&state);
}

static int on_tick(sd_event_source *source, uint64_t time UNUSED, void *context)
{
	struct daemon *daemon = context;

	loop_set_timer(source, monotonic_ns() + NS_PER_SECOND);
	collector_tick(&daemon->collector);
	if (monotonic_ns() >= daemon->next_status_ns)
		notify_status(daemon);
	return 0;
}

static int refresh(void *context, struct error *error UNUSED)
{
	collector_catch_up(&((struct daemon *)context)->collector);
	return 0;
}

static struct live_stats *live_stats_of(void *context)
{
	return &((struct daemon *)context)->collector.live_stats;
}

static int adopt(void *context, struct settings *settings, struct error *error)
{
	return collector_reconfigure(&((struct daemon *)context)->collector, settings, error);
}

static int reload(void *context, struct error *error)
{
	struct daemon *daemon = context;
	int result = loop_reload(daemon->invocation, &daemon->control, daemon->collector.settings,
				 adopt, error);

	if (!result)
		log_info("reloaded");
	notify_status(daemon);
	return result;
}

static int on_signal(sd_event_source *source UNUSED, const struct signalfd_siginfo *signal,
		     void *context)
{
	struct daemon *daemon = context;

	if (signal->ssi_signo != SIGHUP)
		daemon->stopping = true;
	else
		reload(daemon, &(struct error){ 0 });
	return 0;
}

static int set_up_loop(struct daemon *daemon, struct error *error)
{
	int result = sd_event_new(&daemon->loop);

	result = result ?: loop_watch_signals(daemon->loop, on_signal, daemon);
	result = result ?: loop_add_timer(daemon->loop, &daemon->flush_timer, on_flush, daemon);
	result = result ?: loop_add_timer(daemon->loop, &daemon->tick_timer, on_tick, daemon);
	if (result)
		return FAIL(error, -result, "cannot set up the event loop: %s", strerror(-result));
	sd_event_set_watchdog(daemon->loop, true);
	return 0;
}

/* Gives one sender its turn. Returns how long the loop may then wait for events. */
static uint64_t take_turn(struct daemon *daemon)
{
	struct collector *collector = &daemon->collector;

	if (receiver_has_work(&collector->receiver) && collector_is_congested(collector))
		return CONGESTION_PAUSE_US;
	receiver_serve(&collector->receiver);
	if (collector->has_unsent && !sd_event_source_get_enabled(daemon->flush_timer, NULL))
		loop_set_timer(daemon->flush_timer, monotonic_ns() + FLUSH_NS);
	return receiver_has_work(&collector->receiver) ? 0 : UINT64_MAX;
}

/* Events and turns alternate, so that the sockets are emptied however much there is to decode. */
static int run_loop(struct daemon *daemon, struct error *error)
{
	while (!daemon->stopping) {
		int result = sd_event_run(daemon->loop, take_turn(daemon));

		if (result < 0)
			return FAIL(error, -result, "the event loop failed: %s", strerror(-result));
	}
	return 0;
}

static int collect(struct daemon *daemon, struct settings *settings, struct error *error)
{
	static const struct daemon_operations operations = { refresh, daemon_state_of,
							     live_stats_of, reload };
	struct collector *collector = &daemon->collector;
	int result = collector_open(collector, settings, daemon->loop, error);

	daemon->control =
		(struct control){ &operations, daemon, daemon->loop, &collector->clients_dropped };
	result = result ?: control_open(&daemon->control, settings, error);
	if (!result) {
		collector_start(collector);
		loop_announce_ready();
		result = run_loop(daemon, error);
	}
	control_close(&daemon->control);
	collector_stop(collector);
	return result;
}

int command_collect(const struct invocation *invocation, struct settings *settings)
{
	struct daemon daemon = { .invocation = invocation };
	struct error error;
	int result;

	raise_file_limit();
	result = set_up_loop(&daemon, &error) ?: collect(&daemon, settings, &error);
	sd_event_source_unref(daemon.flush_timer);
	sd_event_source_unref(daemon.tick_timer);
	sd_event_unref(daemon.loop);
	return result ? report_failure(&error) : EXIT_SUCCESS;
}
