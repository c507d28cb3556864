/*
 * The translation that each flow had when it was last looked up. That shows a change of which
 * conntrack sends no event. A new flow replaces the least recent of a few.
 */
#pragma once

#include "record/annotation.h"

#define MAX_SIGHTINGS 262144

struct sighting {
	u32 flow, translation; /* hashes */
	u64 seen_ns; /* of the last packet. Zero if there was none before */
	u64 doubted_until_ns; /* earlier packets may have had another translation */
};

struct sightings;

struct sightings *sightings_new(void);
void sightings_free(struct sightings *sightings);

/* The flow's entry, which is made if it has none. */
struct sighting *sightings_find(struct sightings *sightings, const struct flow_key *key);

u32 sightings_hash(const struct sightings *sightings, const struct endpoints *translation);
