#include "kernel/drops/reason_flags.h"

#include <fnmatch.h>

/* Read off the drop sites of Linux 6.1, 6.12 and 7.3. */
static const struct {
	const char *pattern;
	u16 flags;
} reasons[] = {
	{ "NOT_SPECIFIED", REASON_UNSPECIFIED | REASON_SOCKET_CLOSING | REASON_NO_TAKER |
				   REASON_ICMP_HANDLED | REASON_TCP_HANDLED },
	/* An echo reply has no socket although a raw one has taken it. */
	{ "NO_SOCKET", REASON_NO_SOCKET | REASON_NO_TAKER | REASON_ICMP_HANDLED },
	{ "IPV6_NDISC_NS_OTHERHOST", REASON_ICMP_HANDLED },
	{ "OTHERHOST", REASON_OTHER_HOST | REASON_NO_TAKER },
	{ "IP_INHDR", REASON_BAD_HEADER },
	{ "SOCKET_RCVBUFF", REASON_SOCKET_FULL },

	{ "CPU_BACKLOG", REASON_ARRIVING },
	{ "*CAST_BACKLOG", REASON_ARRIVING },
	{ "XDP", REASON_ARRIVING },
	{ "NEIGH_*", REASON_LEAVING },
	{ "QDISC_*", REASON_LEAVING },
	{ "TC_EGRESS", REASON_LEAVING },
	{ "FULL_RING", REASON_LEAVING },

	{ "QUEUE_PURGE", REASON_SOCKET_CLOSING },
	{ "SOCKET_CLOSE", REASON_SOCKET_CLOSING },

	{ "IP_NOPROTO", REASON_NO_TAKER },
	{ "IP_INADDRERRORS", REASON_NO_TAKER },
	{ "IP_INNOROUTES", REASON_NO_TAKER },
	{ "IP_LOCAL_SOURCE", REASON_NO_TAKER },
	{ "IPV6DISABLED", REASON_NO_TAKER },
	{ "INVALID_PROTO", REASON_NO_TAKER }, /* a ping to a broadcast address */
	{ "NO_TX_TARGET", REASON_NO_TAKER },

	{ "IP_RPFILTER", REASON_SPARE_COPY }, /* a bridge with no address */
	{ "IP_INVALID_SOURCE", REASON_SPARE_COPY },
	{ "UNHANDLED_PROTO", REASON_SPARE_COPY }, /* a bond's port that stands by */
	{ "BRIDGE_INGRESS_STP_STATE", REASON_SPARE_COPY },

	{ "TCP_OLD_*", REASON_TCP_HANDLED },
	{ "TCP_OFOMERGE", REASON_TCP_HANDLED },
	{ "TCP_OFO_DROP", REASON_TCP_HANDLED },
	{ "TCP_RFC7323_PAWS*", REASON_TCP_HANDLED },

	/* On Linux 6.1, also a keepalive or a needless retransmission. */
	{ "TCP_INVALID_SEQUENCE", REASON_TCP_PROBE | REASON_OUTSIDE_WINDOW },
	{ "TCP_CLOSE", REASON_TCP_PROBE },
	{ "TCP_RESET", REASON_TCP_PROBE },
	{ "TCP_ABORT_ON_DATA", REASON_TCP_PROBE },
};

u16 reason_flags(const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(reasons); i++)
		if (fnmatch(reasons[i].pattern, name, 0) == 0)
			return reasons[i].flags;
	return 0;
}
