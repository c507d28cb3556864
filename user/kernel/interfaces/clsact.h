/*
 * Filters on the clsact qdisc, for kernels without TCX. A filter outlives its process, so each
 * agent marks its own with a random handle and holds an abstract socket named after that. A
 * filter whose socket is gone is left over from a crash. Functions return 0 or -errno.
 */
#pragma once

#include "base.h"

struct clsact_filter {
	u32 ifindex;
	u32 handle;
	u16 priority;
	bool egress;
	bool own_qdisc; /* an ipfixmeter made it; the filter's name says so to later agents */
};

/* Returns the socket that claims a new handle. */
int clsact_claim_handle(u32 *handle);

/* The handle that a socket from an earlier agent claims. */
int clsact_handle_of(int claim_fd, u32 *handle);

bool clsact_handle_is_claimed(u32 handle);

/*
 * Makes the qdisc if need be, as qdisc_add() does, and adds the filter at the first priority that
 * takes it. -EEXIST is for an egress filter on an ingress qdisc.
 */
int clsact_add(struct clsact_filter *filter, int program_fd, u64 *patience_ns);

/* Swaps the program in one step. */
int clsact_replace(const struct clsact_filter *filter, int program_fd);

/* Removes the qdisc too, if it is our own, has no other filter, and no packets wait. */
int clsact_remove(const struct clsact_filter *filter);

/* One that had to stay, on the same conditions. */
void clsact_remove_abandoned_qdisc(u32 ifindex);

#define CLSACT_MAX_LISTED 32

struct clsact_listing {
	struct clsact_filter filters[CLSACT_MAX_LISTED]; /* those of any ipfixmeter */
	size_t count;
	bool occupied; /* by any filter at all, or it could not be listed */
};

struct clsact_listing clsact_list(u32 ifindex);
