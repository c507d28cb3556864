/* What lies between the link header and IP: tags, labels, PPP, and frames within frames. */
#pragma once

#include "parser/cursor.h"
#include "parser/ethertype.h"

#define ETHERNET_SIZE 14
#define MACS_SIZE 12
#define VLAN_TAG_SIZE 4
#define PBB_TAG_SIZE 4
#define FABRICPATH_TAG_SIZE 2
#define CISCO_METADATA_SIZE 6
#define VN_TAG_SIZE 4
#define PPPOE_SIZE 6
#define MPLS_BOTTOM 0x100
#define NSH_MIN_SIZE 8
#define MAX_ENCAPSULATIONS 32 /* in front of one IP header */
#define MAX_LINK_STEPS \
	96 /* for a frame, with all its tunnels and all readings of its pseudowires */

enum { NSH_IPV4 = 1, NSH_IPV6, NSH_ETHERNET, NSH_NSH, NSH_MPLS };
enum { PPP_IPV4 = 0x21, PPP_IPV6 = 0x57, PPP_MPLS = 0x281, PPP_MPLS_MULTICAST = 0x283 };

INLINE void note_vlan(struct flow_key *key, u16 tag)
{
	if (key->vlan_count == 0)
		key->vlan[0] = tag & VLAN_ID_BITS;
	else if (key->vlan_count == 1)
		key->vlan[1] = tag & VLAN_ID_BITS;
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

INLINE bool link_advance(struct parser *parser, u32 octets, u32 ethertype)
{
	parser->at += octets;
	parser->ethertype = ethertype;
	return true;
}

/* Each skip function returns false if the frame ends inside its header. */
INLINE bool skip_vlan(frame_t *frame, struct parser *parser)
{
	const u8 *tag = frame_at(frame, parser->at, VLAN_TAG_SIZE, parser->window);

	if (!tag)
		return false;
	note_vlan(&parser->seen.key, load_be16(tag));
	return link_advance(parser, VLAN_TAG_SIZE, load_be16(tag + 2));
}

/* For a header that ends in an EtherType, `size` octets in. */
INLINE bool skip_to_ethertype(frame_t *frame, struct parser *parser, u32 size)
{
	const u8 *type = frame_at(frame, parser->at + size, 2, parser->window);

	return type && link_advance(parser, size + 2, load_be16(type));
}

/* Notes the top entries of the first stack. */
INLINE void note_label(struct observation *seen, const u8 *entry)
{
	u32 count = seen->label_count;
	u32 last = seen->labels[bounded(count - 1, ARRAY_SIZE(seen->labels))];

	if (count == MAX_LABELS || (count && BE32(last) & MPLS_BOTTOM))
		return;
	seen->labels[bounded(count, ARRAY_SIZE(seen->labels))] = load32(entry);
	seen->label_count = count + 1;
}

INLINE bool skip_mpls(frame_t *frame, struct parser *parser)
{
	const u8 *entry = frame_at(frame, parser->at, 5, parser->window);

	if (!entry)
		return false;
	if (frame_settings(frame)->fields & PARSE_MPLS)
		note_label(&parser->seen, entry);
	return link_advance(
		parser, 4, load_be32(entry) & MPLS_BOTTOM ? ETHERTYPE_BEHIND_MPLS : ETHERTYPE_MPLS);
}

INLINE u32 ethertype_of_ppp(u16 protocol)
{
	if (protocol == PPP_IPV4)
		return ETHERTYPE_IPV4;
	if (protocol == PPP_IPV6)
		return ETHERTYPE_IPV6;
	return protocol == PPP_MPLS || protocol == PPP_MPLS_MULTICAST ? ETHERTYPE_MPLS :
									ETHERTYPE_OTHER;
}

/* `size` octets come before the protocol field. An odd first octet is all of that. */
INLINE bool skip_ppp(frame_t *frame, struct parser *parser, u32 size)
{
	const u8 *field = frame_at(frame, parser->at + size, 2, parser->window);

	if (!field)
		return false;
	if (field[0] & 1)
		return link_advance(parser, size + 1, ethertype_of_ppp(field[0]));
	return link_advance(parser, size + 2, ethertype_of_ppp(load_be16(field)));
}

INLINE u32 ethertype_of_nsh(u8 next_protocol)
{
	if (next_protocol == NSH_IPV4)
		return ETHERTYPE_IPV4;
	if (next_protocol == NSH_IPV6)
		return ETHERTYPE_IPV6;
	if (next_protocol == NSH_ETHERNET)
		return ETHERTYPE_ETHERNET;
	if (next_protocol == NSH_NSH)
		return ETHERTYPE_NSH;
	return next_protocol == NSH_MPLS ? ETHERTYPE_MPLS : ETHERTYPE_OTHER;
}

/* RFC 8300. */
INLINE bool skip_nsh(frame_t *frame, struct parser *parser)
{
	const u8 *header = frame_at(frame, parser->at, 4, parser->window);
	u32 size;

	if (!header)
		return false;
	size = (header[1] & 0x3f) * 4;
	return link_advance(parser, size,
			    size < NSH_MIN_SIZE ? ETHERTYPE_OTHER : ethertype_of_nsh(header[3]));
}

/* RFC 1042. Any other LLC frame, such as spanning tree, is not IP. */
INLINE bool skip_snap(frame_t *frame, struct parser *parser)
{
	const u8 *header = frame_at(frame, parser->at, 8, parser->window);

	if (!header || load_be32(header) != 0xaaaa0300 || load16(header + 4) != 0)
		return link_advance(parser, 0, ETHERTYPE_OTHER);
	return link_advance(parser, 8, load_be16(header + 6));
}

INLINE enum counter link_fate(bool whole)
{
	return whole ? COUNTER_NONE : COUNTER_LINK_TRUNCATED;
}

/* Steps over one header. Returns COUNTER_NONE, or what link_walk() is to return. */
STAGE int link_step(frame_t *frame, struct parser *parser)
{
	if (!parser)
		return COUNTER_NOT_IP;
	switch (parser->ethertype) {
	case ETHERTYPE_IPV4:
	case ETHERTYPE_IPV6:
	case ETHERTYPE_BEHIND_MPLS:
		return COUNTER_METERED;
	case ETHERTYPE_VLAN:
	case ETHERTYPE_QINQ:
	case ETHERTYPE_OLD_QINQ:
		return link_fate(skip_vlan(frame, parser));
	case ETHERTYPE_MPLS:
	case ETHERTYPE_MPLS_MULTICAST:
		return link_fate(skip_mpls(frame, parser));
	case ETHERTYPE_PPPOE:
		return link_fate(skip_ppp(frame, parser, PPPOE_SIZE));
	case ETHERTYPE_PPP:
		return link_fate(skip_ppp(frame, parser, 0));
	case ETHERTYPE_NSH:
		return link_fate(skip_nsh(frame, parser));
	case ETHERTYPE_VN_TAG:
		return link_fate(skip_to_ethertype(frame, parser, VN_TAG_SIZE));
	case ETHERTYPE_CISCO_METADATA:
		return link_fate(skip_to_ethertype(frame, parser, CISCO_METADATA_SIZE));
	case ETHERTYPE_ETHERNET:
		return link_fate(skip_to_ethertype(frame, parser, MACS_SIZE));
	case ETHERTYPE_PBB:
		return link_fate(skip_to_ethertype(frame, parser, PBB_TAG_SIZE + MACS_SIZE));
	case ETHERTYPE_FABRICPATH:
		return link_fate(skip_to_ethertype(frame, parser, FABRICPATH_TAG_SIZE + MACS_SIZE));
	default:
		if (parser->ethertype > ETHERTYPE_MAX_LENGTH)
			return COUNTER_NOT_IP;
		return link_fate(skip_snap(frame, parser));
	}
}

/*
 * Moves the cursor to an IP header or behind the last MPLS label, and returns COUNTER_METERED.
 * Or else says why it cannot.
 */
STAGE int link_walk(frame_t *frame, struct parser *parser)
{
	for (u32 depth = 0; depth <= MAX_ENCAPSULATIONS && parser && READ_ANEW(parser->link_steps);
	     depth++) {
		int fate = link_step(frame, parser);

		if (fate != COUNTER_NONE)
			return fate;
		parser->link_steps--;
	}
	return COUNTER_LINK_TOO_DEEP;
}

/* The type of a packet at `offset` that has no link header to name it. */
INLINE u16 ethertype_of_bare_ip(frame_t *frame, struct parser *parser, u32 offset)
{
	const u8 *first = frame_at(frame, offset, 1, parser->window);

	return first ? ethertype_by_version(*first) : ETHERTYPE_IPV4;
}
