/*
 * No flow tells its firewall mark, or whether its socket was bound to a device. So the destination
 * is looked up once for each such guess. Of the paths that this gives, those count that can have
 * led to the flow, and they must agree. The source's route is the one that an answer would take.
 *
 * Where rules can see it, a query names the packet and the interface that it came in by. Where the
 * kernel would not forward that packet, as on a mirror port, the address alone is looked up.
 */
#include "annotate/route.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/rtnetlink.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "util/memory.h"

struct routes {
	const struct topology *topology;
	int hash_policy_fd; /* negative if /proc/sys is hidden */
};

enum goal {
	GOAL_ORIGIN, /* whether the source is this host's, as it is after a translation */
	GOAL_DESTINATION,
	GOAL_PATH, /* the kernel's choice among several */
	GOAL_SOURCE,
	GOAL_NONE,
};

struct search {
	const struct routes *routes;
	const struct rules *rules;
	struct lookup *lookup;
	struct flow_key packet; /* as it was routed */
	u32 in_ifindex; /* zero for the host's own */
	u32 vrf; /* that it came in by, or was sent in */
	enum goal goal;
	bool has_left; /* so its interface shows the path */
	bool address_alone;

	size_t guess; /* no mark, each of the rules' marks, and last a bound socket */
	size_t fitting; /* paths of this guess's route */
	struct path path; /* one of those */
	u8 prefix_length;

	bool contradicted, found, found_unmarked, found_unicast;
	u8 found_prefix_length;
	struct path found_path;
};

struct routes *route_open(const struct topology *topology)
{
	struct routes *routes = allocate(1, sizeof(*routes));

	routes->topology = topology;
	routes->hash_policy_fd =
		open("/proc/sys/net/ipv4/fib_multipath_hash_policy", O_RDONLY | O_CLOEXEC);
	return routes;
}

void route_close(struct routes *routes)
{
	if (!routes)
		return;
	close_fd(&routes->hash_policy_fd);
	free(routes);
}

static size_t address_size(const struct flow_key *key)
{
	return key->flags & KEY_IPV6 ? 16 : 4;
}

/* Routing comes after the destination is translated, and before the source is. */
static struct flow_key as_routed(const struct lookup *lookup)
{
	struct flow_key packet = lookup->flow.key, other = packet;

	key_translate(&other, &lookup->answer.translation);
	if (lookup->answer.flags & ANNOTATION_METERED_AFTER_NAT) {
		memcpy(packet.source, other.source, sizeof(other.source));
		packet.source_port = other.source_port;
	} else {
		memcpy(packet.destination, other.destination, sizeof(other.destination));
		packet.destination_port = other.destination_port;
	}
	return packet;
}

static void finish(struct search *search, enum lookup_result result)
{
	struct annotation *answer = &search->lookup->answer;

	search->goal = GOAL_NONE;
	answer->route_result = result;
	if (result != LOOKUP_FOUND)
		return;
	memcpy(answer->next_hop, search->found_path.gateway, sizeof(answer->next_hop));
	answer->destination_prefix_length = search->found_prefix_length;
	answer->flags |= ANNOTATION_ROUTED;
	if (search->packet.flags & KEY_IPV6 || search->found_path.gateway_size == 16)
		answer->flags |= ANNOTATION_IPV6_NEXT_HOP;
}

static bool guesses_bound_socket(const struct search *search)
{
	return search->guess > search->rules->mark_count;
}

/* IPv4 checks the source of a named packet, and may log it as a martian. IPv6 routes can see it. */
static void aim(struct search *search, enum goal goal)
{
	search->goal = goal;
	search->address_alone = !search->rules->see_packet && !(search->packet.flags & KEY_IPV6);
}

static void begin(struct search *search, const struct routes *routes, struct lookup *lookup)
{
	const struct topology *topology = routes->topology;
	const struct devices *devices = &topology->devices;
	const struct flow_key *key = &lookup->flow.key;
	bool egress = key->flags & KEY_EGRESS;
	u8 nat_result = lookup->answer.nat_result;

	*search = (struct search){
		.routes = routes,
		.rules = key->flags & KEY_IPV6 ? &topology->ipv6_rules : &topology->ipv4_rules,
		.lookup = lookup,
		.packet = as_routed(lookup),
		.in_ifindex = egress ? key->ingress_ifindex : devices_top(devices, &lookup->flow),
		.has_left = egress && strcmp(devices_kind(devices, key->ifindex), "ifb") != 0,
	};
	search->vrf =
		devices_vrf(devices, search->in_ifindex ?: devices_top(devices, &lookup->flow));
	aim(search, GOAL_DESTINATION);
	if (flow_key_is_to_many(&search->packet) || (!egress && !search->in_ifindex) ||
	    devices_is_bridge_port(devices, search->in_ifindex)) {
		finish(search, LOOKUP_UNKNOWN);
	} else if (search->rules->too_many_marks ||
		   (!search->has_left && nat_result >= LOOKUP_AMBIGUOUS)) {
		finish(search, LOOKUP_AMBIGUOUS);
	} else if (search->has_left && search->in_ifindex && search->rules->see_packet &&
		   !(lookup->answer.flags & ANNOTATION_TRANSLATED)) {
		search->goal = GOAL_ORIGIN;
		search->address_alone = true;
	}
}

static void put_packet(struct nlmsghdr *query, const struct search *search)
{
	struct rtmsg *header = mnl_nlmsg_get_payload(query);
	const struct flow_key *key = &search->packet;
	bool back = search->goal == GOAL_SOURCE;
	u32 ifindex = back ? search->found_path.ifindex : search->in_ifindex;

	header->rtm_src_len = header->rtm_dst_len;
	mnl_attr_put(query, RTA_SRC, address_size(key), back ? key->destination : key->source);
	if (ifindex)
		mnl_attr_put_u32(query, RTA_IIF, ifindex);
	else if (search->vrf && !guesses_bound_socket(search))
		mnl_attr_put_u32(query, RTA_OIF, search->vrf);
	/* The kernel takes no other protocol, and assumes UDP. */
	if (key->protocol == PROTOCOL_TCP || key->protocol == PROTOCOL_UDP) {
		mnl_attr_put_u8(query, RTA_IP_PROTO, key->protocol);
		mnl_attr_put_u16(query, back ? RTA_DPORT : RTA_SPORT, key->source_port);
		mnl_attr_put_u16(query, back ? RTA_SPORT : RTA_DPORT, key->destination_port);
	} else if (flow_key_is_icmp(key)) {
		mnl_attr_put_u8(query, RTA_IP_PROTO, key->protocol);
	}
}

static void put_guess(struct nlmsghdr *query, const struct search *search)
{
	const struct devices *devices = &search->routes->topology->devices;

	if (guesses_bound_socket(search))
		mnl_attr_put_u32(query, RTA_OIF, devices_top(devices, &search->lookup->flow));
	else if (search->guess)
		mnl_attr_put_u32(query, RTA_MARK, search->rules->marks[search->guess - 1]);
}

static void put_query(struct nlmsghdr *query, const struct search *search)
{
	struct rtmsg *header = mnl_nlmsg_put_extra_header(query, sizeof(*header));
	const struct flow_key *key = &search->packet;
	bool back = search->goal == GOAL_ORIGIN || search->goal == GOAL_SOURCE;

	header->rtm_family = key->flags & KEY_IPV6 ? AF_INET6 : AF_INET;
	header->rtm_dst_len = 8 * address_size(key);
	header->rtm_tos = key->dscp << ECN_BITS;
	header->rtm_flags = search->goal == GOAL_PATH ? 0 : RTM_F_FIB_MATCH;
	mnl_attr_put(query, RTA_DST, address_size(key), back ? key->source : key->destination);
	if (!back)
		put_guess(query, search);
	if (!search->address_alone)
		put_packet(query, search);
	else if (search->vrf && (back || !guesses_bound_socket(search)))
		mnl_attr_put_u32(query, RTA_OIF, search->vrf);
}

static void end_guessing(struct search *search)
{
	if (!search->found) {
		finish(search, search->contradicted ? LOOKUP_AMBIGUOUS : LOOKUP_UNKNOWN);
		return;
	}
	aim(search, GOAL_SOURCE);
	/* The host's own packets have no interface to come back by, and answers may lack the mark. */
	search->address_alone |=
		!search->found_unicast || !search->in_ifindex || !search->found_unmarked;
}

static void guess_again(struct search *search)
{
	bool may_be_bound = search->has_left && !search->in_ifindex && !search->found_unmarked;

	if (search->guess >= search->rules->mark_count + may_be_bound) {
		end_guessing(search);
		return;
	}
	search->guess++;
	aim(search, GOAL_DESTINATION);
	/* With a source, IPv6 takes the device for a hint. */
	search->address_alone |= guesses_bound_socket(search) && search->packet.flags & KEY_IPV6;
}

static void note_path(void *context, const struct path *path)
{
	struct search *search = context;
	const struct devices *devices = &search->routes->topology->devices;

	if (search->has_left && !devices_lead_to(devices, path->ifindex, &search->lookup->flow))
		return;
	search->fitting += !search->fitting || memcmp(path, &search->path, sizeof(*path)) != 0;
	search->path = *path;
}

/* Any other hash takes in what no key holds: the flow label, or the card's or the socket's hash. */
static bool can_repeat_choice(const struct search *search)
{
	const struct flow_key *key = &search->packet;
	char policy;

	if (key->flags & KEY_IPV6 || !search->in_ifindex ||
	    (flow_key_is_icmp(key) && icmp_counterpart(key) < 0))
		return false;
	return pread(search->routes->hash_policy_fd, &policy, 1, 0) == 1 && policy == '0';
}

/* False if an earlier guess has found another. */
static bool take_path(struct search *search, bool unicast)
{
	if (search->found)
		return search->prefix_length == search->found_prefix_length &&
		       memcmp(&search->path, &search->found_path, sizeof(search->path)) == 0;
	search->found = true;
	search->found_unmarked = !search->guess;
	search->found_unicast = unicast;
	search->found_path = search->path;
	search->found_prefix_length = search->prefix_length;
	return true;
}

static bool is_own(const struct rtmsg *route)
{
	return route->rtm_type == RTN_LOCAL || route->rtm_type == RTN_ANYCAST;
}

static void read_destination(struct search *search, const struct nlmsghdr *message)
{
	const struct topology *topology = search->routes->topology;
	const struct rtmsg *route = mnl_nlmsg_get_payload(message);

	if (search->goal == GOAL_DESTINATION)
		search->prefix_length = route->rtm_dst_len;
	search->fitting = 0;
	if (is_own(route)) {
		const char *kind = devices_kind(&topology->devices, search->packet.ifindex);

		search->path = (struct path){ 0 };
		search->fitting = !search->has_left || strcmp(kind, "loopback") == 0;
	} else if (!paths_visit(message, &topology->nexthops, note_path, search)) {
		finish(search, LOOKUP_FAILED);
		return;
	}
	search->contradicted |= !search->fitting;
	if (search->fitting > 1 && search->goal == GOAL_DESTINATION && can_repeat_choice(search)) {
		search->goal = GOAL_PATH;
		search->address_alone = false;
	} else if (search->fitting > 1 ||
		   (search->fitting && !take_path(search, route->rtm_type == RTN_UNICAST))) {
		finish(search, LOOKUP_AMBIGUOUS);
	} else {
		guess_again(search);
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
	/* A packet that was forwarded went by the rules, which its address alone would evade. */
	bool was_forwarded = search->has_left && search->in_ifindex;

	if (search->goal == GOAL_PATH)
		finish(search, LOOKUP_AMBIGUOUS);
	else if (!search->address_alone && !found_no_route &&
		 (search->goal == GOAL_SOURCE || !was_forwarded))
		search->address_alone = true;
	else if (search->goal == GOAL_SOURCE) /* a source without a route has the length zero */
		finish(search, LOOKUP_FOUND);
	else if (!search->guess && !search->has_left)
		finish(search, LOOKUP_UNKNOWN);
	else
		guess_again(search);
}

static void read_answer(void *searches, u32 number, struct nlmsghdr *message, int error)
{
	struct search *search = (struct search *)searches + number;
	const struct rtmsg *route = message ? mnl_nlmsg_get_payload(message) : NULL;

	if (error == ENOBUFS || error == ENOMEM || error == EMSGSIZE) {
		finish(search, LOOKUP_FAILED);
	} else if (search->goal == GOAL_ORIGIN) {
		if (route && is_own(route)) /* the rules saw another source, which is not known */
			finish(search, LOOKUP_AMBIGUOUS);
		else
			aim(search, GOAL_DESTINATION);
	} else if (!route || rejects(route)) {
		read_refusal(search, route ? ENETUNREACH : error);
	} else if (search->goal == GOAL_SOURCE) {
		search->lookup->answer.source_prefix_length = route->rtm_dst_len;
		finish(search, LOOKUP_FOUND);
	} else {
		read_destination(search, message);
	}
}

/* Each answer moves a search to a later goal or guess, or once in each to the address alone. */
void route_look_up(struct routes *routes, struct lookup *lookups, size_t count)
{
	struct channel *queries = routes->topology->queries;
	bool current = routes->topology->current, asked;
	struct search searches[LOOKUP_BATCH];
	size_t open = 0;

	for (size_t i = 0; i < count; i++) {
		if (!lookups[i].continues && current)
			begin(&searches[open++], routes, &lookups[i]);
		else if (!lookups[i].continues)
			lookups[i].answer.route_result = LOOKUP_FAILED;
	}
	do {
		asked = false;
		for (size_t i = 0; i < open; i++) {
			if (searches[i].goal != GOAL_NONE) {
				put_query(channel_add(queries, RTM_GETROUTE, i), &searches[i]);
				asked = true;
			}
		}
		channel_exchange(queries, read_answer, searches);
	} while (asked);
}
