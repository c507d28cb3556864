/* What the agent answers on its control socket and its metrics address. */
#pragma once

#include "control/report.h"
#include "control/server.h"

struct control {
	struct agent *agent;
	sd_event *loop;
	int (*reload)(void *context, struct error *error);
	void *context;

	struct server *commands, *metrics;
	char socket_path[PATH_MAX];
	char metrics_address[PATH_MAX];
};

/* The first four members must be set. */
int control_open(struct control *control, const struct settings *settings, struct error *error);

/* After a failure things are as before. */
int control_reconfigure(struct control *control, const struct settings *settings,
			struct error *error);

void control_close(struct control *control);
