/* The link headers that only captures have. */
#pragma once

#include "capture/reader.h"
#include "counters.h"

struct link_header {
	u32 size;
	u32 ethertype; /* zero: the IP version decides */
	u32 frame_end; /* not zero if more than the packet follows */
	bool egress;
};

/* Returns COUNTER_METERED, or the fate of a packet that goes no further. Not for Ethernet. */
enum counter link_header_read(const struct captured_packet *packet, struct link_header *header);
