/* What a link's driver tells of itself through ethtool. */
#pragma once

#include "netlink/links.h"

struct card {
	bool known; /* the offloads are */
	char driver[32];
	bool gro;
	bool merges_packets; /* in the card, before XDP: LRO or hardware GRO */
	bool strips_customer_tags, strips_service_tags;
};

/* Asks nothing of a virtual device, whose offloads say nothing of what XDP sees. */
struct card card_of(const struct link *link);
