/* Settings that are valid, but can hardly be meant. They start all the same, as they always have. */
#pragma once

#include "config/settings.h"

/* Of the completed settings, and only of those that their command uses. */
void warn_of_slips(const struct settings *settings);
