/* Reads the maps in each layout that a release has had, so that an upgrade loses nothing. */
#pragma once

#include "maps.h"

/* All layouts have the same maps and fronts, and put counts or a detail behind a key. */
struct layout {
	u32 version;
	size_t lane_state_size, slot_size, key_size, counts_size;
	void (*read_key)(struct flow_key *key, const void *stored);
	/* Also sets the members of the key that this layout keeps with the counts. */
	void (*read_counts)(struct flow *flow, const void *stored);
	enum counter (*counter_at)(size_t place); /* in a tally */
};

extern const struct layout current_layout;

/* NULL for a version that only a later release knows. */
const struct layout *layout_of_version(u32 version);
