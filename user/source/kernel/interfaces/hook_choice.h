/* What `--hook auto` decides, and why. */
#pragma once

#include "source/kernel/interfaces/links.h"

struct offloads {
	bool known;
	bool merges_packets; /* GRO or LRO */
	bool strips_vlan_tags;
};

struct offloads offloads_of(const struct link *link);

/* Whether the program on the XDP hook is an ipfixmeter's. Only root can tell. */
bool xdp_hook_is_ours(const struct link *link);

/* Why XDP would be a loss on this interface, or NULL if it would be none. */
const char *objection_to_xdp(const struct link *link, struct offloads offloads, bool mirror_port);
