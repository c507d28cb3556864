#include "annotate/conntrack_entry.h"

#include <libnetfilter_conntrack/libnetfilter_conntrack.h>
#include <string.h>

#include "netlink/netlink.h"
#include "util/memory.h"

struct tuple tuple_of(const struct flow_key *key)
{
	struct tuple tuple = {
		.source_port = key->source_port,
		.destination_port = key->destination_port,
		.protocol = key->protocol,
		.ipv6 = !!(key->flags & KEY_IPV6),
	};

	memcpy(tuple.source, key->source, sizeof(tuple.source));
	memcpy(tuple.destination, key->destination, sizeof(tuple.destination));
	return tuple;
}

struct flow_key tuple_key(const struct tuple *tuple)
{
	struct flow_key key = {
		.source_port = tuple->source_port,
		.destination_port = tuple->destination_port,
		.protocol = tuple->protocol,
		.flags = tuple->ipv6 ? KEY_IPV6 : 0,
	};

	memcpy(key.source, tuple->source, sizeof(key.source));
	memcpy(key.destination, tuple->destination, sizeof(key.destination));
	return key;
}

struct tuple tuple_inverse(const struct tuple *tuple)
{
	struct flow_key key = tuple_key(tuple);
	struct tuple inverse = *tuple;

	memcpy(inverse.source, tuple->destination, sizeof(inverse.source));
	memcpy(inverse.destination, tuple->source, sizeof(inverse.destination));
	if (flow_key_is_icmp(&key)) {
		*(u8 *)&inverse.destination_port = icmp_counterpart(&key);
	} else {
		inverse.source_port = tuple->destination_port;
		inverse.destination_port = tuple->source_port;
	}
	return inverse;
}

bool tuple_equal(const struct tuple *one, const struct tuple *other)
{
	return memcmp(one, other, sizeof(*one)) == 0;
}

u64 tuple_hash(const struct tuple *tuple, const struct hash_seed *seed)
{
	struct flow_key key = tuple_key(tuple);

	return flow_key_hash(&key, seed);
}

bool connection_is_translated(const struct connection *connection)
{
	struct tuple left = tuple_inverse(&connection->directions[1]);

	return !tuple_equal(&connection->directions[0], &left);
}

static void destroy(struct nf_conntrack **entry)
{
	if (*entry)
		nfct_destroy(*entry);
}

/* Without memory the query names no tuple, and the kernel refuses it. */
void tuple_put(struct nlmsghdr *query, const struct tuple *tuple, u16 zone)
{
	struct nfgenmsg *header = mnl_nlmsg_put_extra_header(query, sizeof(*header));
	CLEANUP(destroy) struct nf_conntrack *entry = nfct_new();
	struct flow_key key = tuple_key(tuple);

	header->nfgen_family = tuple->ipv6 ? AF_INET6 : AF_INET;
	if (!entry)
		return;
	nfct_set_attr_u8(entry, ATTR_L3PROTO, header->nfgen_family);
	nfct_set_attr(entry, tuple->ipv6 ? ATTR_IPV6_SRC : ATTR_IPV4_SRC, key.source);
	nfct_set_attr(entry, tuple->ipv6 ? ATTR_IPV6_DST : ATTR_IPV4_DST, key.destination);
	nfct_set_attr_u8(entry, ATTR_L4PROTO, key.protocol);
	if (flow_key_is_icmp(&key)) {
		nfct_set_attr_u16(entry, ATTR_ICMP_ID, key.source_port);
		nfct_set_attr_u8(entry, ATTR_ICMP_TYPE, BE16(key.destination_port) >> 8);
		nfct_set_attr_u8(entry, ATTR_ICMP_CODE, BE16(key.destination_port) & 0xff);
	} else {
		nfct_set_attr_u16(entry, ATTR_PORT_SRC, key.source_port);
		nfct_set_attr_u16(entry, ATTR_PORT_DST, key.destination_port);
	}
	nfct_nlmsg_build(query, entry);
	if (zone) /* a kernel without zones refuses the attribute */
		mnl_attr_put_u16(query, CTA_ZONE, BE16(zone));
}

static bool get_tuple(struct tuple *tuple, const struct nf_conntrack *entry, bool ipv6)
{
	const void *source = nfct_get_attr(entry, ipv6 ? ATTR_IPV6_SRC : ATTR_IPV4_SRC);
	const void *destination = nfct_get_attr(entry, ipv6 ? ATTR_IPV6_DST : ATTR_IPV4_DST);

	if (!source || !destination)
		return false;
	*tuple = (struct tuple){ .protocol = nfct_get_attr_u8(entry, ATTR_L4PROTO), .ipv6 = ipv6 };
	memcpy(tuple->source, source, ipv6 ? 16 : 4);
	memcpy(tuple->destination, destination, ipv6 ? 16 : 4);
	if (nfct_attr_is_set(entry, ATTR_ICMP_TYPE) > 0) {
		tuple->source_port = nfct_get_attr_u16(entry, ATTR_ICMP_ID);
		tuple->destination_port = BE16(nfct_get_attr_u8(entry, ATTR_ICMP_TYPE) << 8 |
					       nfct_get_attr_u8(entry, ATTR_ICMP_CODE));
	} else {
		tuple->source_port = nfct_get_attr_u16(entry, ATTR_PORT_SRC);
		tuple->destination_port = nfct_get_attr_u16(entry, ATTR_PORT_DST);
	}
	return true;
}

/* The library gives the ICMP identifier of the original direction only, so each passes for that. */
static bool parse_tuple(struct tuple *tuple, struct nlmsghdr *message, u16 type)
{
	const struct nfgenmsg *header = mnl_nlmsg_get_payload(message);
	struct nlattr *nest = (struct nlattr *)netlink_attribute(message, sizeof(*header), type);
	CLEANUP(destroy) struct nf_conntrack *entry = nfct_new();

	if (!nest || !entry)
		return false;
	nest->nla_type = CTA_TUPLE_ORIG | NLA_F_NESTED;
	return nfct_payload_parse(nest, nest->nla_len, header->nfgen_family, entry) == 0 &&
	       get_tuple(tuple, entry, header->nfgen_family == AF_INET6);
}

static u16 zone_of(const struct nlmsghdr *message, u16 type)
{
	const size_t header_size = sizeof(struct nfgenmsg);
	const struct nlattr *zone =
		netlink_attribute(message, header_size, CTA_ZONE) ?:
			netlink_nested(netlink_attribute(message, header_size, type),
				       CTA_TUPLE_ZONE);

	return zone ? BE16(mnl_attr_get_u16(zone)) : 0;
}

bool connection_has_zone(const struct nlmsghdr *message)
{
	return zone_of(message, CTA_TUPLE_ORIG) || zone_of(message, CTA_TUPLE_REPLY);
}

bool connection_parse(struct connection *connection, struct nlmsghdr *message)
{
	connection->zones[0] = zone_of(message, CTA_TUPLE_ORIG);
	connection->zones[1] = zone_of(message, CTA_TUPLE_REPLY);
	return parse_tuple(&connection->directions[0], message, CTA_TUPLE_ORIG) &&
	       parse_tuple(&connection->directions[1], message, CTA_TUPLE_REPLY);
}
