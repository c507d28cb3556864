/* The drops program, and the set of interfaces whose drops it counts. */
#pragma once

#include "kernel/drops/tracepoint.h"
#include "kernel/maps/programs.h"
#include "netlink/links.h"

struct drop_interfaces {
	int fd; /* -1 until a program needs it */
	struct mapped_interface {
		u32 ifindex;
		struct drop_interface value;
	} * mapped; /* what the map holds, by ifindex */
	size_t count;
};

/* Loads the program of `programs`, whose tables are of drops, for this namespace. */
int drop_program_load(struct programs *programs, struct tracepoint *tracepoint,
		      struct drop_interfaces *interfaces, struct error *error);

/* Drops count on the selected links, and on those that are stacked on them. */
void drop_interfaces_follow(struct drop_interfaces *interfaces, const struct link_list *links);
void drop_interfaces_close(struct drop_interfaces *interfaces);
