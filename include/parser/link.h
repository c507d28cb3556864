/* What lies between the link header and IP: VLAN tags, MPLS, PPPoE and SNAP. */
#pragma once

#include "parser/cursor.h"

#define ETHERNET_SIZE 14
#define MAX_ENCAPSULATIONS 32

enum ethertype {
	ETHERTYPE_MAX_LENGTH = 1500, /* up to here the field is an 802.3 length */
	ETHERTYPE_IPV4 = 0x0800,
	ETHERTYPE_VLAN = 0x8100,
	ETHERTYPE_IPV6 = 0x86dd,
	ETHERTYPE_MPLS = 0x8847,
	ETHERTYPE_MPLS_MULTICAST = 0x8848,
	ETHERTYPE_PPPOE = 0x8864,
	ETHERTYPE_QINQ = 0x88a8,
	ETHERTYPE_OLD_QINQ = 0x9100,
	ETHERTYPE_OTHER = 0xffff,
};

enum { PPP_IPV4 = 0x21, PPP_IPV6 = 0x57, PPP_MPLS = 0x281, PPP_MPLS_MULTICAST = 0x283 };

INLINE void note_vlan(struct flow_key *key, u16 tag)
{
	if (key->vlan_count == 0)
		key->vlan[0] = tag & 0xfff;
	else if (key->vlan_count == 1)
		key->vlan[1] = tag & 0xfff;
	else
		return;
	key->vlan_count++;
}

INLINE u16 ethertype_by_version(u8 first_octet)
{
	if (first_octet >> 4 == 4)
		return ETHERTYPE_IPV4;
	return first_octet >> 4 == 6 ? ETHERTYPE_IPV6 : ETHERTYPE_OTHER;
}

INLINE bool link_advance(struct parser *parser, u32 octets, u16 ethertype)
{
	parser->at += octets;
	parser->ethertype = ethertype;
	return true;
}

/* Each skip function returns false if the frame ends inside its header. */
INLINE bool skip_vlan(frame_t *frame, struct parser *parser)
{
	const u8 *tag = frame_at(frame, parser->at, 4, parser->window);

	if (!tag)
		return false;
	note_vlan(&parser->seen.key, load_be16(tag));
	return link_advance(parser, 4, load_be16(tag + 2));
}

INLINE bool skip_mpls(frame_t *frame, struct parser *parser)
{
	const u8 *label = frame_at(frame, parser->at, 5, parser->window);

	if (!label)
		return false;
	return link_advance(parser, 4,
			    label[2] & 1 ? ethertype_by_version(label[4]) : ETHERTYPE_MPLS);
}

INLINE bool skip_pppoe(frame_t *frame, struct parser *parser)
{
	const u8 *header = frame_at(frame, parser->at, 8, parser->window);
	u32 size = 8;
	u16 protocol;

	if (!header)
		return false;
	protocol = load_be16(header + 6);
	if (protocol & 0x100) { /* an odd first octet is a compressed protocol field */
		protocol >>= 8;
		size = 7;
	}
	if (protocol == PPP_IPV4)
		return link_advance(parser, size, ETHERTYPE_IPV4);
	if (protocol == PPP_IPV6)
		return link_advance(parser, size, ETHERTYPE_IPV6);
	if (protocol == PPP_MPLS || protocol == PPP_MPLS_MULTICAST)
		return link_advance(parser, size, ETHERTYPE_MPLS);
	return link_advance(parser, size, ETHERTYPE_OTHER);
}

/* RFC 1042. Any other LLC frame, such as spanning tree, is not IP. */
INLINE bool skip_snap(frame_t *frame, struct parser *parser)
{
	const u8 *header = frame_at(frame, parser->at, 8, parser->window);

	if (!header || load_be32(header) != 0xaaaa0300 || load16(header + 4) != 0)
		return link_advance(parser, 0, ETHERTYPE_OTHER);
	return link_advance(parser, 8, load_be16(header + 6));
}

/* Steps over one header. Returns COUNTER_NONE, or the frame's fate once that is known. */
STAGE int link_step(frame_t *frame, struct parser *parser)
{
	bool whole;
	u16 type;

	if (!parser)
		return COUNTER_NOT_IP;
	type = parser->ethertype;
	if (type == ETHERTYPE_IPV4 || type == ETHERTYPE_IPV6)
		return COUNTER_METERED;
	if (type == ETHERTYPE_VLAN || type == ETHERTYPE_QINQ || type == ETHERTYPE_OLD_QINQ)
		whole = skip_vlan(frame, parser);
	else if (type == ETHERTYPE_MPLS || type == ETHERTYPE_MPLS_MULTICAST)
		whole = skip_mpls(frame, parser);
	else if (type == ETHERTYPE_PPPOE)
		whole = skip_pppoe(frame, parser);
	else if (type <= ETHERTYPE_MAX_LENGTH)
		whole = skip_snap(frame, parser);
	else
		return COUNTER_NOT_IP;
	return whole ? COUNTER_NONE : COUNTER_LINK_TRUNCATED;
}

/* Moves the cursor to the IP header and returns COUNTER_METERED, or says why there is none. */
STAGE int skip_encapsulations(frame_t *frame, struct parser *parser)
{
	for (u32 depth = 0; depth <= MAX_ENCAPSULATIONS; depth++) {
		int fate = link_step(frame, parser);

		if (fate != COUNTER_NONE)
			return fate;
	}
	return COUNTER_LINK_TOO_DEEP;
}

/* The type of a packet at `offset` that has no link header to name it. */
INLINE u16 ethertype_of_bare_ip(frame_t *frame, struct parser *parser, u32 offset)
{
	const u8 *first = frame_at(frame, offset, 1, parser->window);

	return first ? ethertype_by_version(*first) : ETHERTYPE_IPV4;
}
