/* Asks the kernel for each flow's routes. Nothing is kept, so no change can be missed. */
#pragma once

#include "annotate/channel.h"
#include "util/error.h"

int route_open(struct channel **opened, struct error *error);

/* Takes up to LOOKUP_BATCH, with their translations if they have any. */
void route_look_up(struct channel *channel, struct lookup *lookups, size_t count);
