#include "annotate/devices.h"

#include <linux/if_ether.h>
#include <linux/rtnetlink.h>
#include <stdlib.h>
#include <string.h>

#include "netlink/links.h"
#include "util/memory.h"

#define MAX_DEPTH 8 /* as in the kernel */

struct device {
	struct link link;
	u8 address[ETH_ALEN];
	u16 vlan;
	bool has_uppers;
};

static int by_ifindex(const void *a, const void *b)
{
	u32 one = ((const struct device *)a)->link.ifindex;
	u32 other = ((const struct device *)b)->link.ifindex;

	return (one > other) - (one < other);
}

static struct device *find(const struct devices *devices, u32 ifindex)
{
	struct device wanted;

	if (!ifindex || !devices->count)
		return NULL;
	wanted.link.ifindex = ifindex;
	return bsearch(&wanted, devices->items, devices->count, sizeof(wanted), by_ifindex);
}

static bool is(const struct device *device, const char *kind)
{
	return device && strcmp(device->link.kind, kind) == 0;
}

static bool is_bridge(const struct device *device)
{
	return is(device, "bridge") || is(device, "openvswitch");
}

static void add_device(void *context, struct nlmsghdr *message)
{
	const size_t header_size = sizeof(struct ifinfomsg);
	const struct nlattr *address = netlink_attribute(message, header_size, IFLA_ADDRESS);
	const struct nlattr *info = netlink_attribute(message, header_size, IFLA_LINKINFO);
	struct device device = { link_of_message(message) };
	struct devices *devices = context;

	if (address && mnl_attr_get_payload_len(address) == ETH_ALEN)
		memcpy(device.address, mnl_attr_get_payload(address), ETH_ALEN);
	if (is(&device, "vlan")) {
		const struct nlattr *id =
			netlink_nested(netlink_nested(info, IFLA_INFO_DATA), IFLA_VLAN_ID);

		device.vlan = id ? mnl_attr_get_u16(id) : 0;
	}
	devices->items = reallocate(devices->items, devices->count + 1, sizeof(device));
	devices->items[devices->count++] = device;
}

int devices_read(struct devices *devices, struct channel *channel)
{
	NETLINK_REQUEST(request);
	int error;

	devices_free(devices);
	netlink_begin(request, RTM_GETLINK, 0, sizeof(struct ifinfomsg));
	mnl_attr_put_u32(request, IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS);
	error = channel_dump(channel, request, add_device, devices);
	if (devices->count)
		qsort(devices->items, devices->count, sizeof(*devices->items), by_ifindex);
	for (size_t i = 0; i < devices->count; i++) {
		struct device *master = find(devices, devices->items[i].link.master);
		struct device *lower = find(devices, devices->items[i].link.lower);

		if (master)
			master->link.has_ports = true;
		if (lower)
			lower->has_uppers = true;
	}
	return error;
}

void devices_free(struct devices *devices)
{
	free(devices->items);
	*devices = (struct devices){ 0 };
}

const char *devices_kind(const struct devices *devices, u32 ifindex)
{
	const struct device *device = find(devices, ifindex);

	return device ? device->link.kind : "";
}

u32 devices_vrf(const struct devices *devices, u32 ifindex)
{
	const struct device *device = find(devices, ifindex);

	if (device && !is(device, "vrf"))
		device = find(devices, device->link.master);
	return is(device, "vrf") ? device->link.ifindex : 0;
}

/* Whether the device's MAC address is the one at this host's end of the flow. */
static bool has_address_of(const struct device *device, const struct flow *flow)
{
	const u8 *own = flow->counts.macs + (flow->key.flags & KEY_EGRESS ? ETH_ALEN : 0);

	return flow->counts.marks & MARK_ETHERNET && memcmp(device->address, own, ETH_ALEN) == 0;
}

static size_t tag_count(const struct flow *flow)
{
	return MIN(flow->key.vlan_count, KEY_VLANS);
}

/* The next device on the flow's way up, or NULL. A VLAN device uses up one of `*tags`. */
static const struct device *above(const struct devices *devices, const struct device *device,
				  const struct flow *flow, size_t *tags)
{
	const struct device *master = find(devices, device->link.master);

	for (size_t i = 0; device->has_uppers && i < devices->count; i++) {
		const struct device *upper = &devices->items[i];

		if (upper->link.lower != device->link.ifindex)
			continue;
		if (is(upper, "macvlan") && *tags == tag_count(flow) && has_address_of(upper, flow))
			return upper;
		if (is(upper, "vlan") && *tags < tag_count(flow) &&
		    upper->vlan == flow->key.vlan[*tags]) {
			++*tags;
			return upper;
		}
	}
	return is(master, "vrf") ? NULL : master;
}

u32 devices_top(const struct devices *devices, const struct flow *flow)
{
	const struct device *device = find(devices, flow->key.ifindex);
	bool bridged = false, to_us = flow->key.flags & KEY_EGRESS;
	u32 top = flow->key.ifindex;
	size_t tags = 0;

	for (int depth = 0; device && depth <= MAX_DEPTH; depth++) {
		top = device->link.ifindex;
		to_us |= has_address_of(device, flow);
		device = above(devices, device, flow, &tags);
		bridged |= is_bridge(device);
	}
	return bridged && !to_us ? 0 : top;
}

bool devices_is_bridge_port(const struct devices *devices, u32 ifindex)
{
	const struct device *device = find(devices, ifindex);

	return device && !is_bridge(device) && is_bridge(find(devices, device->link.master));
}

static bool has_tag(const struct flow *flow, u16 vlan)
{
	for (size_t i = 0; i < tag_count(flow); i++)
		if (flow->key.vlan[i] == vlan)
			return true;
	return false;
}

/* A bridge can take the tag off again, and a dropped packet may have no frame yet. */
static bool marks_its_frames(const struct devices *devices, const struct device *device,
			     const struct flow *flow)
{
	if (flow->key.drop_reason)
		return true;
	if (is(device, "vlan"))
		return has_tag(flow, device->vlan) ||
		       (!tag_count(flow) && is_bridge(find(devices, device->link.lower)));
	return !is(device, "macvlan") || has_address_of(device, flow);
}

/* NOLINTNEXTLINE(misc-no-recursion): no deeper than MAX_DEPTH */
static bool reaches(const struct devices *devices, const struct device *device,
		    const struct flow *flow, int depth)
{
	if (!device || depth > MAX_DEPTH)
		return false;
	if (device->link.ifindex == flow->key.ifindex)
		return true;
	if (device->link.lower)
		return marks_its_frames(devices, device, flow) &&
		       reaches(devices, find(devices, device->link.lower), flow, depth + 1);
	for (size_t i = 0; device->link.has_ports && i < devices->count; i++)
		if (devices->items[i].link.master == device->link.ifindex &&
		    reaches(devices, &devices->items[i], flow, depth + 1))
			return true;
	return false;
}

bool devices_lead_to(const struct devices *devices, u32 ifindex, const struct flow *flow)
{
	const struct device *device = find(devices, ifindex);
	const struct device *metered = find(devices, flow->key.ifindex);

	if (is(metered, "vrf") && device && device->link.master == flow->key.ifindex)
		return true;
	/* What a VLAN or macvlan device has sent was not routed over the device under it. */
	if (device && device->has_uppers && reaches(devices, device, flow, 0)) {
		const struct device *upper = above(devices, device, flow, &(size_t){ 0 });

		return !upper || upper->link.lower != ifindex;
	}
	return ifindex == flow->key.ifindex || reaches(devices, device, flow, 0);
}
