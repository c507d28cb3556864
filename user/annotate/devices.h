/* How interfaces are stacked. A route names the top one, and a lower one may be metered. */
#pragma once

#include "annotate/channel.h"

struct devices {
	struct device *items; /* by ifindex */
	size_t count;
};

/* Returns an errno. */
int devices_read(struct devices *devices, struct channel *channel);
void devices_free(struct devices *devices);

/* What an interface is: "bridge", "loopback". Empty for hardware, and if it is not there. */
const char *devices_kind(const struct devices *devices, u32 ifindex);

/* The VRF that a device is in, or is. Zero for the default one. */
u32 devices_vrf(const struct devices *devices, u32 ifindex);

/*
 * The device at which IP gets an ingress flow's packets, or sent an egress flow's, as far as tags
 * and MAC addresses show it. Zero for ingress packets that a bridge only passes on.
 */
u32 devices_top(const struct devices *devices, const struct flow *flow);

/* A packet that is routed has come in by the bridge itself, and not by one of these. */
bool devices_is_bridge_port(const struct devices *devices, u32 ifindex);

/* Whether a route over `ifindex` can have led to the egress flow. */
bool devices_lead_to(const struct devices *devices, u32 ifindex, const struct flow *flow);
