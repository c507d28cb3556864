/* What the kernel's answers are read with: devices, rules and nexthop objects, but no route. */
#pragma once

#include "annotate/devices.h"
#include "annotate/paths.h"
#include "annotate/rules.h"

struct topology {
	struct channel *events, *queries;
	bool current;
	struct devices devices;
	struct rules ipv4_rules, ipv6_rules;
	struct nexthops nexthops;
};

/* False with errno set. Close it after a failure too. */
bool topology_open(struct topology *topology);
void topology_close(struct topology *topology);

/* Reads it again if the kernel has told of a change. It is `current` unless that failed. */
void topology_update(struct topology *topology);
