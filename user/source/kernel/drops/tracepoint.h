/* What the running kernel's BTF says of its kfree_skb tracepoint and the reasons it gives. */
#pragma once

#include "base.h"
#include "util/error.h"

struct tracepoint {
	u32 btf_id; /* zero until it is read */
	bool has_socket_argument;
	size_t reason_count;
	struct kernel_reason {
		u32 value;
		char *name; /* without its prefix */
		u32 number; /* from drop_reason_number(); zero until it is first needed */
	} * reasons; /* by value */
};

/* Does nothing if it has been read. */
int tracepoint_read(struct tracepoint *tracepoint, struct error *error);
void tracepoint_free(struct tracepoint *tracepoint);

/* The kernel's value for a name, or zero. */
u32 tracepoint_reason_value(const struct tracepoint *tracepoint, const char *name);

/* The number of the name for a value of the kernel's. */
u32 tracepoint_reason_number(struct tracepoint *tracepoint, u32 value);
