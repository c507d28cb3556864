/*
 * Which fields a Flow Record has. A shape determines its Template ID, in every session and after
 * every restart. So no ID is ever redefined or withdrawn, and traffic cannot use them up.
 */
#pragma once

#include "ipfix/elements.h"

#define FIRST_FLOW_TEMPLATE 512
#define SHAPE_MAX_FIELDS (32 + 2 * FLOW_MAX_CHAINS)

enum transport_shape { SHAPE_OTHER, SHAPE_ICMP, SHAPE_TCP_CLASSIC, SHAPE_TCP, SHAPE_UDP };
enum network_shape { SHAPE_IPV4, SHAPE_IPV6_CLASSIC, SHAPE_FLAGS, SHAPE_CHAINS, SHAPE_LENGTHS };

struct shape {
	bool macs;
	u8 vlans;
	u8 network; /* enum network_shape */
	u8 eh_size; /* SHAPE_FLAGS: octets of ipv6ExtensionHeadersFull */
	u8 chains; /* SHAPE_CHAINS and SHAPE_LENGTHS */
	u8 transport; /* enum transport_shape */
	u8 kinds_class; /* the size class of tcpOptionsFull or udpSafeOptions */
	u8 unsafe_class; /* zero: no udpUnsafeOptions; else its size class plus one */
	u8 exid_lists; /* a bit for each list that is present */
};

struct shape shape_of(const struct record_view *view);

/* Gives up reduced-size encoding, which leaves far fewer shapes. */
void shape_widen(struct shape *shape);

u16 shape_template_id(const struct shape *shape);
size_t shape_fields(const struct shape *shape, struct field fields[SHAPE_MAX_FIELDS]);
