/* The network interfaces of this namespace. */
#pragma once

#include <net/if.h>

#include "config/settings.h"

struct link {
	u32 ifindex;
	char name[IF_NAMESIZE];
	char kind[16]; /* "veth", "bridge"; empty for hardware */
	bool ethernet; /* its frames start with an Ethernet header */
	bool up;
	bool has_xdp;
};

struct link_list {
	struct link *links;
	size_t count;
};

int link_list_read(struct link_list *list, struct error *error);
void link_list_free(struct link_list *list);

/* A name matches itself even if it holds a glob's characters. */
bool link_matches(const struct link *link, const char *pattern);
bool link_matches_any(const struct link *link, const struct string_list *patterns);

/*
 * Fails for a name that no interface has, unless `tolerated` lists it. Warns of the other
 * patterns that match nothing yet.
 */
int link_list_check_patterns(const struct link_list *list, const struct string_list *patterns,
			     const struct string_list *tolerated, struct error *error);

struct link_monitor {
	struct mnl_socket *socket;
	int fd;
};

struct link_events {
	bool changed; /* read the list again */
	bool doubtful; /* events were lost, or someone removed a TC filter or qdisc */
};

int link_monitor_open(struct link_monitor *monitor, struct error *error);
void link_monitor_close(struct link_monitor *monitor);

/* Reads the events that wait. A removal is told at once, since its ifindex could come back. */
struct link_events link_monitor_read(struct link_monitor *monitor,
				     void (*removed)(void *context, u32 ifindex), void *context);
