/* Settings from the defaults, then the config file, then the command line. */
#pragma once

#include "config/settings.h"

struct invocation {
	enum command command;
	const char *command_name;
	char **arguments; /* after the command's name; ends with NULL */
};

/* The caller frees the settings, also after a failure. */
int settings_load(const struct invocation *invocation, struct settings *settings,
		  struct error *error);

/* Whether `check` is to take them for those of `collect`. */
bool settings_are_collectors(const struct settings *settings);
