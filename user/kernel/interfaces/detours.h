/*
 * A shaper may redirect an interface's egress to an IFB device, which queues each packet and then
 * sends it down the same interface again, with itself as the incoming interface. The meter sees
 * both passes, and these tell the second.
 *
 * The incoming interface alone does not: when a bridge or VLAN is shaped so, the device below it
 * sees only such packets, and each of them once. So it takes a filter that makes the detour.
 */
#pragma once

#include "flow.h"
#include "netlink/netlink.h"

/* From the egress of `ifindex` to `ifb`. With an `ifindex` of zero, the IFB device itself. */
struct detour {
	u32 ifindex, ifb;
	u64 gone_ns; /* when it was found to be gone, or zero */
};

struct detours {
	struct netlink_listener listener;
	struct detour *known; /* in order */
	size_t count;
	bool stale;
	u64 next_scan_ns;
};

int detours_open(struct detours *detours, struct error *error);
void detours_close(struct detours *detours);

/* Learns of every detour that has been there until now, however briefly. */
void detours_update(struct detours *detours);

bool detours_returned(const struct detours *detours, const struct flow_key *key);

/* Call when all that was counted up to this time on the monotonic clock has been judged. */
void detours_expire(struct detours *detours, u64 time_ns);
