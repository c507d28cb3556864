/*
 * A query names the packet and the interface that it came in by, so that policy rules and VRFs
 * apply. Where the kernel would not forward that packet, as on a mirror port, the address alone
 * is looked up. The source's route is the one that an answer would take.
 */
#include "annotate/route.h"

#include <linux/rtnetlink.h>
#include <string.h>

#include "source/kernel/interfaces/netlink.h"

#define BUFFER_SIZE (1 << 20)

enum goal { GOAL_DESTINATION, GOAL_PATH /* among several */, GOAL_SOURCE, GOAL_NONE };

struct search {
	struct lookup *lookup;
	struct flow_key packet; /* as it was routed */
	u32 in_ifindex, out_ifindex;
	enum goal goal;
	bool address_alone;
};

int route_open(struct channel **opened, struct error *error)
{
	*opened = channel_open(NETLINK_ROUTE, 0, BUFFER_SIZE);
	return *opened ? 0 : FAIL(error, errno, "fields: route cannot ask the routing table: %m");
}

static size_t address_size(const struct flow_key *key)
{
	return key->flags & KEY_IPV6 ? 16 : 4;
}

static bool is_to_many(const struct flow_key *key)
{
	if (key->flags & KEY_IPV6)
		return key->destination[0] == 0xff;
	return key->destination[0] >> 4 == 0xe || load32(key->destination) == ~0U;
}

/* Routing comes after the destination is translated, and before the source is. */
static struct search search_for(struct lookup *lookup)
{
	const struct flow_key *key = &lookup->key;
	struct search search = { lookup, *key };
	struct flow_key other = *key;

	key_translate(&other, &lookup->answer.translation);
	if (lookup->answer.flags & ANNOTATION_METERED_AFTER_NAT) {
		memcpy(search.packet.source, other.source, sizeof(other.source));
		search.packet.source_port = other.source_port;
	} else {
		memcpy(search.packet.destination, other.destination, sizeof(other.destination));
		search.packet.destination_port = other.destination_port;
	}
	search.in_ifindex = key->flags & KEY_EGRESS ? key->ingress_ifindex : key->ifindex;
	search.goal = is_to_many(&search.packet) ? GOAL_NONE : GOAL_DESTINATION;
	lookup->route = LOOKUP_UNKNOWN;
	return search;
}

static void put_packet(struct nlmsghdr *query, const struct search *search)
{
	struct rtmsg *header = mnl_nlmsg_get_payload(query);
	const struct flow_key *key = &search->packet;
	bool back = search->goal == GOAL_SOURCE;
	u32 ifindex = back ? search->out_ifindex : search->in_ifindex;

	header->rtm_src_len = header->rtm_dst_len;
	header->rtm_tos = key->dscp << ECN_BITS;
	mnl_attr_put(query, RTA_SRC, address_size(key), back ? key->destination : key->source);
	if (ifindex)
		mnl_attr_put_u32(query, RTA_IIF, ifindex);
	/* The kernel takes no other protocol, and assumes UDP. */
	if (key->protocol == PROTOCOL_TCP || key->protocol == PROTOCOL_UDP) {
		mnl_attr_put_u8(query, RTA_IP_PROTO, key->protocol);
		mnl_attr_put_u16(query, back ? RTA_DPORT : RTA_SPORT, key->source_port);
		mnl_attr_put_u16(query, back ? RTA_SPORT : RTA_DPORT, key->destination_port);
	} else if (flow_key_is_icmp(key)) {
		mnl_attr_put_u8(query, RTA_IP_PROTO, key->protocol);
	}
}

static void put_query(struct nlmsghdr *query, const struct search *search)
{
	struct rtmsg *header = mnl_nlmsg_put_extra_header(query, sizeof(*header));
	const struct flow_key *key = &search->packet;

	header->rtm_family = key->flags & KEY_IPV6 ? AF_INET6 : AF_INET;
	header->rtm_dst_len = 8 * address_size(key);
	header->rtm_flags = search->goal == GOAL_PATH ? 0 : RTM_F_FIB_MATCH;
	mnl_attr_put(query, RTA_DST, address_size(key),
		     search->goal == GOAL_SOURCE ? key->source : key->destination);
	if (!search->address_alone)
		put_packet(query, search);
}

static void set_next_hop(struct annotation *answer, const void *address, size_t size)
{
	if (size != 4 && size != 16)
		return;
	memcpy(answer->next_hop, address, size);
	answer->flags |= size == 16 ? ANNOTATION_IPV6_NEXT_HOP : 0;
}

/* Reads the attributes of a route, or of one of its paths. */
static void read_path(struct search *search, const void *attributes, size_t attributes_size)
{
	const struct nlattr *attr; /* the macro's name for it */

	mnl_attr_for_each_payload(attributes, attributes_size)
	{
		const u8 *value = mnl_attr_get_payload(attr);
		size_t size = mnl_attr_get_payload_len(attr);

		if (mnl_attr_get_type(attr) == RTA_GATEWAY)
			set_next_hop(&search->lookup->answer, value, size);
		else if (mnl_attr_get_type(attr) == RTA_VIA)
			set_next_hop(&search->lookup->answer, value + sizeof(struct rtvia),
				     size - sizeof(struct rtvia));
		else if (mnl_attr_get_type(attr) == RTA_OIF)
			search->out_ifindex = mnl_attr_get_u32(attr);
	}
}

/* The kernel's choice can rest on what no key holds. An egress flow shows which it was. */
static void read_path_taken(struct search *search, const struct nlattr *paths)
{
	const struct rtnexthop *path = mnl_attr_get_payload(paths), *taken = NULL;
	int left = mnl_attr_get_payload_len(paths), matches = 0;

	for (; left >= (int)sizeof(*path) && RTNH_OK(path, left);
	     left -= RTNH_ALIGN(path->rtnh_len), path = RTNH_NEXT(path)) {
		if ((u32)path->rtnh_ifindex == search->packet.ifindex) {
			taken = path;
			matches++;
		}
	}
	if (matches == 1) {
		search->out_ifindex = taken->rtnh_ifindex;
		read_path(search, RTNH_DATA(taken), taken->rtnh_len - sizeof(*taken));
	}
}

static void read_destination(struct search *search, const struct nlmsghdr *message)
{
	const struct rtmsg *route = mnl_nlmsg_get_payload(message);
	const struct nlattr *paths = netlink_attribute(message, sizeof(*route), RTA_MULTIPATH);

	if (search->goal == GOAL_DESTINATION)
		search->lookup->answer.destination_prefix_length = route->rtm_dst_len;
	read_path(search, RTM_RTA(route), RTM_PAYLOAD(message));
	if (paths && search->packet.flags & KEY_EGRESS)
		read_path_taken(search, paths);
	if (!search->out_ifindex && search->goal == GOAL_DESTINATION) {
		search->goal = GOAL_PATH;
		return;
	}
	search->goal = GOAL_SOURCE;
	/* The host's own packets have no interface to come back by. */
	search->address_alone |= route->rtm_type != RTN_UNICAST || !search->in_ifindex;
}

static void finish(struct search *search, enum lookup_result result)
{
	search->goal = GOAL_NONE;
	search->lookup->route = result;
	if (result == LOOKUP_FOUND) {
		search->lookup->answer.flags |= ANNOTATION_ROUTED;
		if (search->packet.flags & KEY_IPV6)
			search->lookup->answer.flags |= ANNOTATION_IPV6_NEXT_HOP;
	}
}

/* IPv6 answers with the route that rejects a packet, where IPv4 gives an error. */
static bool rejects(const struct rtmsg *route)
{
	return route->rtm_type == RTN_BLACKHOLE || route->rtm_type == RTN_UNREACHABLE ||
	       route->rtm_type == RTN_PROHIBIT || route->rtm_type == RTN_THROW;
}

static void read_refusal(struct search *search, int error)
{
	bool found_no_route = search->in_ifindex && (error == ENETUNREACH || error == EACCES);

	if (error == ENOBUFS || error == ENOMEM || error == EMSGSIZE)
		finish(search, LOOKUP_FAILED);
	else if (!search->address_alone && !found_no_route)
		search->address_alone = true;
	else /* a source without a route has the length zero */
		finish(search, search->goal == GOAL_SOURCE ? LOOKUP_FOUND : LOOKUP_UNKNOWN);
}

static void read_answer(void *searches, u32 number, struct nlmsghdr *message, int error)
{
	struct search *search = (struct search *)searches + number;
	const struct rtmsg *route = message ? mnl_nlmsg_get_payload(message) : NULL;

	if (!route || rejects(route)) {
		read_refusal(search, route ? ENETUNREACH : error);
	} else if (search->goal == GOAL_SOURCE) {
		search->lookup->answer.source_prefix_length = route->rtm_dst_len;
		finish(search, LOOKUP_FOUND);
	} else {
		read_destination(search, message);
	}
}

/* Each answer moves a search to a later goal, or once to the address alone: four rounds at most. */
void route_look_up(struct channel *channel, struct lookup *lookups, size_t count)
{
	struct search searches[LOOKUP_BATCH];
	bool asked;

	for (size_t i = 0; i < count; i++)
		searches[i] = search_for(&lookups[i]);
	do {
		asked = false;
		for (size_t i = 0; i < count; i++) {
			if (searches[i].goal != GOAL_NONE) {
				put_query(channel_add(channel, RTM_GETROUTE, i), &searches[i]);
				asked = true;
			}
		}
		channel_exchange(channel, read_answer, searches);
	} while (asked);
}
