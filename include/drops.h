/* What the daemon tells the drops program about this kernel and these interfaces. */
#pragma once

#include "base.h"

/* What a reason says about a freed packet. The numbers of reasons differ between kernels. */
enum reason_flag {
	REASON_ARRIVING = BIT(0), /* given only before the stack receives a packet */
	REASON_LEAVING = BIT(1), /* given only on the way out */
	REASON_BAD_HEADER = BIT(2), /* also given for a hop limit that has run out */
	REASON_NO_SOCKET = BIT(3),
	REASON_OTHER_HOST = BIT(4),
	REASON_UNSPECIFIED = BIT(5),
	REASON_SOCKET_FULL = BIT(6),
	/* With each of these, the packets named were not lost. */
	REASON_SOCKET_CLOSING = BIT(7), /* those that a socket has queued */
	REASON_NO_TAKER = BIT(8), /* broadcasts and multicasts */
	REASON_SPARE_COPY = BIT(9), /* the same, on a bridge or a port */
	REASON_ICMP_HANDLED = BIT(10), /* ICMP and IGMP, once they have reached those */
	REASON_TCP_HANDLED = BIT(11), /* segments that have reached TCP */
	REASON_TCP_PROBE = BIT(12), /* the same, if they have no data and no SYN */
	REASON_OUTSIDE_WINDOW = BIT(13), /* the same, if they lie before the window */
};

#define REASON_ROOM 256 /* reasons beyond this have no flags */

struct drop_settings {
	u32 namespace_inode;
	u32 has_socket_argument; /* the tracepoint does from Linux 6.11 on */
	u32 tuple_offsets[2]; /* in a conntrack entry, for each direction. Zero without conntrack */
	u16 reason_flags[REASON_ROOM];
};

/* A value of the `interfaces` map. An interface with all zeros has none. */
struct drop_interface {
	u32 master;
	u16 counts; /* it is metered, or stacked on one that is */
	u16 is_bridge;
};

#define MAX_DROP_INTERFACES 65536

/* The kernel's struct nf_conntrack_tuple. */
struct conntrack_tuple {
	u8 source[16];
	__be16 source_port;
	u16 family;
	u8 destination[16];
	__be16 destination_port;
	u8 protocol, direction;
};
