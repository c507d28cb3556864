/* The values of `decap`: a tunnel's name with an optional port, or "all". */
#pragma once

#include "observation.h"
#include "util/error.h"

/* Adds one value to the tunnels that are on. */
int decap_add(struct tunnel_settings *tunnels, const char *value, struct error *error);
