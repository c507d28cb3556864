/* What the running kernel's BTF says of its kfree_skb tracepoint and the reasons it gives. */
#pragma once

#include "base.h"
#include "util/error.h"

struct tracepoint {
	u32 btf_id; /* zero until it is read */
	bool has_socket_argument;
	u32 tuple_offsets[2]; /* as in struct drop_settings */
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

/* Empty for a value that the kernel's BTF does not name. */
const char *tracepoint_reason_name(const struct tracepoint *tracepoint, u32 value);

/* The number of the name for a value of the kernel's. */
u32 tracepoint_reason_number(struct tracepoint *tracepoint, u32 value);
