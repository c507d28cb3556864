/* What the event loops of `run` and `collect` share. The functions return 0 or -errno. */
#pragma once

#include <systemd/sd-event.h>

#include "control/control.h"

/* SIGTERM, SIGINT, SIGHUP and SIGUSR2. */
int loop_watch_signals(sd_event *loop, sd_event_signal_handler_t handle, void *context);

/* It fires as soon as the loop runs, and then whenever it is set. */
int loop_add_timer(sd_event *loop, sd_event_source **timer, sd_event_time_handler_t fire,
		   void *context);
void loop_set_timer(sd_event_source *timer, u64 time_ns);

/* Tells systemd. Returns when to do it next. */
u64 loop_notify_status(const struct daemon_state *state);
void loop_announce_ready(void);

/* Each attachment or connection is a descriptor, and the usual soft limit is 1024. */
void raise_file_limit(void);

/* Reads the settings anew, and has the control's daemon take them. Logs a failure. */
int loop_reload(const struct invocation *invocation, struct control *control,
		const struct settings *current,
		int (*adopt)(void *daemon, struct settings *settings, struct error *error),
		struct error *error);
