#pragma once

#include "base.h"
#include "util/error.h"

/* From the LINKTYPE registry. */
enum link_type {
	LINK_NULL = 0,
	LINK_ETHERNET = 1,
	LINK_PPP = 9,
	LINK_OLD_RAW = 12,
	LINK_OPENBSD_RAW = 14,
	LINK_PPP_HDLC = 50,
	LINK_PPP_ETHER = 51,
	LINK_RAW = 101,
	LINK_CISCO_HDLC = 104,
	LINK_LOOP = 108,
	LINK_SLL = 113,
	LINK_PPP_WITH_DIRECTION = 204,
	LINK_IPV4 = 228,
	LINK_IPV6 = 229,
	LINK_NFLOG = 239,
	LINK_SLL2 = 276,
};

bool link_type_supported(u16 link_type);

/* Says that a link type is not supported. Returns -errno. */
int link_type_refuse(u16 link_type, struct error *error);
