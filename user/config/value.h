/* A setting's value, from text and back. */
#pragma once

#include "config/settings.h"

/* Sets a value, or adds one to a list. The error does not name the setting. */
int setting_assign(const struct setting *setting, struct settings *settings, const char *value,
		   struct error *error);

struct string_list *setting_list(const struct setting *setting, struct settings *settings);

/* Writes the settings as a config file that gives the same settings. */
void settings_print(const struct settings *settings, struct text *out);
