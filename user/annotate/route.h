/* Asks the kernel for each flow's routes. None is kept, so no change can be missed. */
#pragma once

#include "annotate/lookup.h"
#include "util/error.h"

struct routes;

int route_open(struct routes **opened, struct error *error);
void route_close(struct routes *routes);

/* Takes up to LOOKUP_BATCH, with their translations if they have any. */
void route_look_up(struct routes *routes, struct lookup *lookups, size_t count);
