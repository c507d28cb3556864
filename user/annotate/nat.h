/* Finds how packets were translated. All connections that they can belong to must agree. */
#pragma once

#include "annotate/conntrack.h"
#include "annotate/devices.h"
#include "annotate/lookup.h"
#include "annotate/sightings.h"

/* Takes up to LOOKUP_BATCH. */
void nat_look_up(struct conntrack *conntrack, struct sightings *sightings,
		 const struct devices *devices, struct lookup *lookups, size_t count);
