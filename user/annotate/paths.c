#include "annotate/paths.h"

#include <linux/nexthop.h>
#include <linux/rtnetlink.h>
#include <stdlib.h>
#include <string.h>

#include "netlink/netlink.h"
#include "util/memory.h"

struct nexthop {
	u32 id;
	struct path path;
	struct nexthop_grp *members; /* of a group, which has no path of its own */
	size_t member_count;
};

static void set_gateway(struct path *path, const void *address, size_t size)
{
	if (size != 4 && size != 16)
		return;
	memcpy(path->gateway, address, size);
	path->gateway_size = size;
}

static void add_nexthop(void *context, struct nlmsghdr *message)
{
	struct nexthops *nexthops = context;
	struct nexthop nexthop = { 0 };
	const struct nlattr *attribute;

	mnl_attr_for_each(attribute, message, sizeof(struct nhmsg))
	{
		const void *value = mnl_attr_get_payload(attribute);
		size_t size = mnl_attr_get_payload_len(attribute);
		u16 type = mnl_attr_get_type(attribute);

		if (type == NHA_ID) {
			nexthop.id = mnl_attr_get_u32(attribute);
		} else if (type == NHA_OIF) {
			nexthop.path.ifindex = mnl_attr_get_u32(attribute);
		} else if (type == NHA_GATEWAY) {
			set_gateway(&nexthop.path, value, size);
		} else if (type == NHA_GROUP) {
			nexthop.members = memcpy(reallocate(nexthop.members, 1, size), value, size);
			nexthop.member_count = size / sizeof(*nexthop.members);
		}
	}
	nexthops->items = reallocate(nexthops->items, nexthops->count + 1, sizeof(nexthop));
	nexthops->items[nexthops->count++] = nexthop;
}

static int by_id(const void *a, const void *b)
{
	u32 one = ((const struct nexthop *)a)->id, other = ((const struct nexthop *)b)->id;

	return (one > other) - (one < other);
}

int nexthops_read(struct nexthops *nexthops, struct channel *channel)
{
	NETLINK_REQUEST(request);
	int error;

	nexthops_free(nexthops);
	netlink_begin(request, RTM_GETNEXTHOP, 0, sizeof(struct nhmsg));
	error = channel_dump(channel, request, add_nexthop, nexthops);
	if (nexthops->count)
		qsort(nexthops->items, nexthops->count, sizeof(*nexthops->items), by_id);
	return error;
}

void nexthops_free(struct nexthops *nexthops)
{
	for (size_t i = 0; i < nexthops->count; i++)
		free(nexthops->items[i].members);
	free(nexthops->items);
	*nexthops = (struct nexthops){ 0 };
}

static const struct nexthop *find(const struct nexthops *nexthops, u32 id)
{
	if (!nexthops->count)
		return NULL;
	return bsearch(&(struct nexthop){ id }, nexthops->items, nexthops->count,
		       sizeof(*nexthops->items), by_id);
}

/* Groups do not nest. */
static bool visit_object(const struct nexthops *nexthops, u32 id, path_visitor *visit,
			 void *context)
{
	const struct nexthop *nexthop = find(nexthops, id);

	if (!nexthop)
		return false;
	if (!nexthop->member_count)
		visit(context, &nexthop->path);
	for (size_t i = 0; i < nexthop->member_count; i++) {
		const struct nexthop *member = find(nexthops, nexthop->members[i].id);

		if (!member)
			return false;
		visit(context, &member->path);
	}
	return true;
}

/* Reads the attributes of a route, or of one of its paths. */
static void read_path(struct path *path, const void *attributes, size_t attributes_size)
{
	const struct nlattr *attr; /* the macro's name for it */

	mnl_attr_for_each_payload(attributes, attributes_size)
	{
		const u8 *value = mnl_attr_get_payload(attr);
		size_t size = mnl_attr_get_payload_len(attr);

		if (mnl_attr_get_type(attr) == RTA_GATEWAY)
			set_gateway(path, value, size);
		else if (mnl_attr_get_type(attr) == RTA_VIA)
			set_gateway(path, value + sizeof(struct rtvia),
				    size - sizeof(struct rtvia));
		else if (mnl_attr_get_type(attr) == RTA_OIF)
			path->ifindex = mnl_attr_get_u32(attr);
	}
}

static void visit_listed(const struct nlattr *list, path_visitor *visit, void *context)
{
	const struct rtnexthop *hop = mnl_attr_get_payload(list);
	int left = mnl_attr_get_payload_len(list);

	for (; left >= (int)sizeof(*hop) && RTNH_OK(hop, left);
	     left -= RTNH_ALIGN(hop->rtnh_len), hop = RTNH_NEXT(hop)) {
		struct path path = { hop->rtnh_ifindex };

		read_path(&path, RTNH_DATA(hop), hop->rtnh_len - sizeof(*hop));
		if (!(hop->rtnh_flags & RTNH_F_DEAD))
			visit(context, &path);
	}
}

bool paths_visit(const struct nlmsghdr *route, const struct nexthops *nexthops, path_visitor *visit,
		 void *context)
{
	const struct rtmsg *header = mnl_nlmsg_get_payload(route);
	const struct nlattr *list = netlink_attribute(route, sizeof(*header), RTA_MULTIPATH);
	const struct nlattr *object = netlink_attribute(route, sizeof(*header), RTA_NH_ID);
	struct path path = { 0 };

	read_path(&path, RTM_RTA(header), RTM_PAYLOAD(route));
	if (list)
		visit_listed(list, visit, context);
	else if (object && !path.ifindex)
		return visit_object(nexthops, mnl_attr_get_u32(object), visit, context);
	else
		visit(context, &path);
	return true;
}
