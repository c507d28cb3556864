/* Where the control socket is if no setting says. A collector's is apart from an agent's. */
#pragma once

#include "config/settings.h"

#define COLLECTOR_CONTROL_PATH "/run/ipfixmeter-collect/control"

/* For `collect`: under $XDG_RUNTIME_DIR, unless it runs as root. */
void control_path_of_collector(char path[PATH_MAX]);

/* For a client: the agent's, or else that of a collector, if there is one. */
void control_path_find(char path[PATH_MAX]);

bool control_path_is_default(const char *path);
