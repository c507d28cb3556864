#include "annotate/topology.h"

#include <errno.h>
#include <linux/rtnetlink.h>

#define GROUP(number) (1U << ((number)-1))
#define EVENT_BUFFER_SIZE 4096 /* one event says as much as many, and so does their loss */
#define QUERY_BUFFER_SIZE (1 << 20)
#define MAX_EVENTS 64

bool topology_open(struct topology *topology)
{
	*topology = (struct topology){
		channel_open(NETLINK_ROUTE,
			     GROUP(RTNLGRP_LINK) | GROUP(RTNLGRP_IPV4_RULE) |
				     GROUP(RTNLGRP_IPV6_RULE) | GROUP(RTNLGRP_NEXTHOP),
			     EVENT_BUFFER_SIZE),
	};
	if (topology->events)
		topology->queries = channel_open(NETLINK_ROUTE, 0, QUERY_BUFFER_SIZE);
	return topology->queries;
}

void topology_close(struct topology *topology)
{
	channel_close(topology->events);
	channel_close(topology->queries);
	devices_free(&topology->devices);
	nexthops_free(&topology->nexthops);
}

void topology_update(struct topology *topology)
{
	struct channel *queries = topology->queries;

	for (int i = 0; i < MAX_EVENTS && (channel_receive(topology->events) || errno != EAGAIN);
	     i++)
		topology->current = false;
	if (!topology->current)
		topology->current = !devices_read(&topology->devices, queries) &&
				    !rules_read(&topology->ipv4_rules, queries, AF_INET) &&
				    !rules_read(&topology->ipv6_rules, queries, AF_INET6) &&
				    !nexthops_read(&topology->nexthops, queries);
}
