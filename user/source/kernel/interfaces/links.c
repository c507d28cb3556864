#include "source/kernel/interfaces/links.h"

#include <fnmatch.h>
#include <linux/rtnetlink.h>
#include <net/if_arp.h>
#include <stdlib.h>
#include <string.h>

#include "source/kernel/interfaces/netlink.h"
#include "util/log.h"
#include "util/suggest.h"

#define DUMP_ATTEMPTS 5
#define EVENT_SIZE 32768
#define MAX_EVENT_READS 4096

static int add_link(const struct nlmsghdr *message, void *context)
{
	const struct ifinfomsg *header = mnl_nlmsg_get_payload(message);
	const struct nlattr *info = netlink_attribute(message, sizeof(*header), IFLA_LINKINFO);
	const struct nlattr *xdp = netlink_nested(
		netlink_attribute(message, sizeof(*header), IFLA_XDP), IFLA_XDP_ATTACHED);
	struct link_list *list = context;
	struct link link = {
		.ifindex = header->ifi_index,
		.ethernet = header->ifi_type == ARPHRD_ETHER || header->ifi_type == ARPHRD_LOOPBACK,
		.up = header->ifi_flags & IFF_UP,
		.has_xdp = xdp && mnl_attr_get_u8(xdp) != XDP_ATTACHED_NONE,
	};

	copy_string(link.name, sizeof(link.name),
		    netlink_string(netlink_attribute(message, sizeof(*header), IFLA_IFNAME)));
	copy_string(link.kind, sizeof(link.kind),
		    header->ifi_type == ARPHRD_LOOPBACK ?
			    "loopback" :
			    netlink_string(netlink_nested(info, IFLA_INFO_KIND)));
	list->links = reallocate(list->links, list->count + 1, sizeof(link));
	list->links[list->count++] = link;
	return MNL_CB_OK;
}

int link_list_read(struct link_list *list, struct error *error)
{
	NETLINK_REQUEST(request);
	int result = -EINTR;

	netlink_begin(request, RTM_GETLINK, NLM_F_DUMP, sizeof(struct ifinfomsg));
	mnl_attr_put_u32(request, IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS);
	/* The kernel marks a dump during which the interfaces changed. */
	for (int attempt = 0; attempt < DUMP_ATTEMPTS && result == -EINTR; attempt++) {
		link_list_free(list);
		result = netlink_request(request, add_link, list);
	}
	if (result)
		return FAIL(error, -result, "cannot list the interfaces: %s", strerror(-result));
	return 0;
}

void link_list_free(struct link_list *list)
{
	free(list->links);
	*list = (struct link_list){ 0 };
}

bool link_matches(const struct link *link, const char *pattern)
{
	return strcmp(pattern, link->name) == 0 || fnmatch(pattern, link->name, 0) == 0;
}

bool link_matches_any(const struct link *link, const struct string_list *patterns)
{
	for (size_t i = 0; i < patterns->count; i++)
		if (link_matches(link, patterns->items[i]))
			return true;
	return false;
}

static int no_such_interface(const struct link_list *list, const char *name, struct error *error)
{
	struct suggestion suggestion = { .word = name };
	AUTO_TEXT(hint);

	for (size_t i = 0; i < list->count; i++)
		suggestion_consider(&suggestion, list->links[i].name);
	if (suggestion.best)
		text_printf(&hint, "did you mean '%s'?", suggestion.best);
	else
		text_add(&hint, "'ip link' lists them.");
	return FAIL(error, ENODEV,
		    "no interface is named '%s'; %s To wait for it, set --wait-for-interfaces",
		    name, hint.data);
}

static bool matches_a_link(const struct link_list *list, const char *pattern)
{
	for (size_t i = 0; i < list->count; i++)
		if (link_matches(&list->links[i], pattern))
			return true;
	return false;
}

int link_list_check_patterns(const struct link_list *list, const struct string_list *patterns,
			     const struct string_list *tolerated, struct error *error)
{
	for (size_t i = 0; i < patterns->count; i++) {
		const char *pattern = patterns->items[i];

		if (matches_a_link(list, pattern))
			continue;
		if (!strpbrk(pattern, "*?[") && !string_list_has(tolerated, pattern))
			return no_such_interface(list, pattern, error);
		log_warning("no interface matches '%s' yet; waiting for one", pattern);
	}
	return 0;
}

int link_monitor_open(struct link_monitor *monitor, struct error *error)
{
	monitor->socket = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC | SOCK_NONBLOCK);
	if (!monitor->socket ||
	    mnl_socket_bind(monitor->socket, RTMGRP_LINK | RTMGRP_TC, MNL_SOCKET_AUTOPID))
		return FAIL(error, errno, "cannot watch the interfaces: %m");
	monitor->fd = mnl_socket_get_fd(monitor->socket);
	return 0;
}

void link_monitor_close(struct link_monitor *monitor)
{
	if (monitor->socket)
		mnl_socket_close(monitor->socket);
	monitor->socket = NULL;
}

struct link_events link_monitor_read(struct link_monitor *monitor,
				     void (*removed)(void *context, u32 ifindex), void *context)
{
	struct nlmsghdr buffer[EVENT_SIZE / sizeof(struct nlmsghdr)];
	struct link_events events = { 0 };

	for (int reads = 0; reads < MAX_EVENT_READS; reads++) {
		int size = (int)mnl_socket_recvfrom(monitor->socket, buffer, sizeof(buffer));

		if (size < 0 && errno == EAGAIN)
			break;
		events.doubtful |= size < 0;
		for (const struct nlmsghdr *message = buffer; mnl_nlmsg_ok(message, size);
		     message = mnl_nlmsg_next(message, &size)) {
			const struct ifinfomsg *link = mnl_nlmsg_get_payload(message);
			u16 type = message->nlmsg_type;

			events.changed |= type == RTM_NEWLINK || type == RTM_DELLINK;
			events.doubtful |= type == RTM_DELQDISC || type == RTM_DELTFILTER;
			/* With another family it means that a port left its bridge. */
			if (type == RTM_DELLINK && link->ifi_family == AF_UNSPEC)
				removed(context, link->ifi_index);
		}
	}
	events.changed |= events.doubtful;
	return events;
}
