/*
 * The clsact qdisc itself. To add or remove one on a link that is up, the kernel stops all transmit
 * queues for a moment, and throws away what waits in them (qdisc_graft(); Linux 7.3 keeps that).
 */
#pragma once

#include "base.h"

/* How long to wait for empty queues: for one link, and for all links of a pass together. */
#define QDISC_LINK_PATIENCE_NS (500 * NS_PER_MS)
#define QDISC_PASS_PATIENCE_NS (2 * NS_PER_SECOND)

/* The older qdisc, which takes the place of clsact but has no egress hook. */
bool has_ingress_qdisc(u32 ifindex);

/*
 * Waits for an empty queue first, takes that time from `patience_ns`, and warns if none came.
 * Returns 0 or -errno; -EEXIST, at once, if there is a clsact or an ingress qdisc.
 */
int qdisc_add(u32 ifindex, u64 *patience_ns);

/* If packets wait, it says so and abandons the qdisc instead. */
void qdisc_remove(u32 ifindex);

/* Marks it as one that an ipfixmeter made and may remove. */
void qdisc_abandon(u32 ifindex);
bool qdisc_is_abandoned(u32 ifindex);
