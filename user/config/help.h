#pragma once

#include "config/settings.h"

/* The flags of a command, by topic. */
void settings_help(enum command command, struct text *out);
