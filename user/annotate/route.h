/* Asks the kernel for each flow's routes. None is kept, so no change can be missed. */
#pragma once

#include "annotate/lookup.h"
#include "annotate/topology.h"

struct routes;

struct routes *route_open(const struct topology *topology);
void route_close(struct routes *routes);

/* Takes up to LOOKUP_BATCH, with their translations if they have any. */
void route_look_up(struct routes *routes, struct lookup *lookups, size_t count);
