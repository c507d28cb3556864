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
};

/* Returns the socket that claims a new handle. */
int clsact_claim_handle(u32 *handle);

/* The handle that a socket from an earlier agent claims. */
int clsact_handle_of(int claim_fd, u32 *handle);

bool clsact_handle_is_claimed(u32 handle);

/* Makes the qdisc if need be, and adds the filter at the first priority that takes it. */
int clsact_add(struct clsact_filter *filter, int program_fd);

/* Swaps the program in one step. */
int clsact_replace(const struct clsact_filter *filter, int program_fd);

/* The qdisc stays: others may have filters on it. */
int clsact_remove(const struct clsact_filter *filter);

#define CLSACT_MAX_LISTED 16

/* Lists the filters of any ipfixmeter on a hook. Returns how many. */
size_t clsact_list(u32 ifindex, bool egress, struct clsact_filter filters[CLSACT_MAX_LISTED]);
