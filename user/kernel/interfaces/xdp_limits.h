/* What native XDP costs a device, and where it counts otherwise than TC. */
#pragma once

#include "kernel/interfaces/card.h"

enum xdp_flaw {
	XDP_MISSES_CUSTOMER_TAGS,
	XDP_MISSES_SERVICE_TAGS,
	XDP_MISSES_PEERS_TAGS,
	XDP_MISCOUNTS_MERGED,
	XDP_MISCOUNTS_GSO,
	XDP_NAMES_PORTS,
	XDP_DROPS_LONG_FRAMES,
	XDP_FLAWS
};

/* A bit for each that applies while XDP is attached. */
u32 xdp_flaws(const struct link *link, const struct card *card);

/* A line for each, with its cure. */
void xdp_log_flaws(const struct link *link, u32 flaws);

/* NULL for a virtual device where it costs traffic nothing. */
const char *xdp_cost(const struct link *link, const struct card *card);
