/* The next hops of a route, whether it lists them or names a nexthop object. */
#pragma once

#include "annotate/channel.h"

/* It has no padding, and compares as memory. */
struct path {
	u32 ifindex;
	u32 gateway_size; /* 4 or 16. Zero if the destination is a neighbour */
	u8 gateway[16];
};

/* The kernel's nexthop objects. */
struct nexthops {
	struct nexthop *items; /* by id */
	size_t count;
};

/* Returns an errno. */
int nexthops_read(struct nexthops *nexthops, struct channel *channel);
void nexthops_free(struct nexthops *nexthops);

typedef void path_visitor(void *context, const struct path *path);

/* Visits those of an RTM_NEWROUTE that are alive. False if it names an object that is not known. */
bool paths_visit(const struct nlmsghdr *route, const struct nexthops *nexthops, path_visitor *visit,
		 void *context);
