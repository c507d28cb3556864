/*
 * What lies behind the last MPLS label. Nothing names it, and a MAC address can start like an IP
 * header, so each reading is tried until the IP length agrees with the frame.
 */
#pragma once

#include "parser/ip.h"
#include "parser/link.h"

#define CONTROL_WORD_SIZE 4
#define MAX_PSEUDOWIRES 4 /* one within another */
#define FCS_SIZE 4
#define PADDED_PAYLOAD_SIZE (46 + FCS_SIZE)
#define PSEUDOWIRE_MAX_TRAILER 64

struct link_place {
	u32 at;
	u16 vlan[KEY_VLANS];
	u8 vlan_count, label_count;
};

INLINE struct link_place link_place_of(const struct parser *parser)
{
	const struct flow_key *key = &parser->seen.key;

	return (struct link_place){ parser->at,
				    { key->vlan[0], key->vlan[1] },
				    key->vlan_count,
				    parser->seen.label_count };
}

INLINE void link_return_to(struct parser *parser, const struct link_place *place)
{
	struct flow_key *key = &parser->seen.key;

	parser->at = place->at;
	key->vlan[0] = place->vlan[0];
	key->vlan[1] = place->vlan[1];
	key->vlan_count = place->vlan_count;
	parser->seen.label_count = place->label_count;
}

/*
 * Is the cursor on an IP packet that only padding follows? In a pseudowire an EtherType vouches
 * for it, so the trailers of two links may follow, and its length may be left to the frame.
 */
STAGE int ip_fills_frame(frame_t *frame, struct parser *parser, u32 in_pseudowire)
{
	const u8 *header = parser ? frame_at(frame, parser->at, 8, parser->window) : NULL;
	u32 header_size, length, room;

	if (!header || ethertype_by_version(header[0]) != parser->ethertype)
		return false;
	if (parser->ethertype == ETHERTYPE_IPV6) {
		header_size = IPV6_SIZE;
		length = ipv6_length(header);
	} else {
		header_size = (header[0] & 0xf) * 4;
		length = load_be16(header + 2);
	}
	if (parser->ethertype == ETHERTYPE_OTHER || header_size < IPV4_SIZE)
		return false;
	if (length == LENGTH_OF_FRAME)
		return in_pseudowire;
	room = frame_clamp_to_wire(frame, ~0U) - parser->at;
	if (length < header_size || length > room)
		return false;
	return room <= PADDED_PAYLOAD_SIZE ||
	       room - length <= (in_pseudowire ? PSEUDOWIRE_MAX_TRAILER : FCS_SIZE);
}

/*
 * Reads an Ethernet frame `offset` octets on. Returns true, with the cursor moved, if that leads
 * to an IP packet that fills the frame, or with `labels_wanted` to another stack of labels.
 */
STAGE int try_pseudowire(frame_t *frame, struct parser *parser, u32 offset, u32 labels_wanted)
{
	struct link_place start;

	if (!parser)
		return false;
	start = link_place_of(parser);
	link_advance(parser, offset, ETHERTYPE_ETHERNET);
	if (link_walk(frame, parser) == COUNTER_METERED &&
	    (labels_wanted ? parser->ethertype == ETHERTYPE_BEHIND_MPLS :
			     ip_fills_frame(frame, parser, true)))
		return true;
	link_return_to(parser, &start);
	return false;
}

/* Returns false if no reading fits. A control word starts with four zero bits (RFC 4385). */
STAGE int try_readings(frame_t *frame, struct parser *parser)
{
	const u8 *first = parser ? frame_at(frame, parser->at, 1, parser->window) : NULL;
	bool control_word;

	if (!first)
		return false;
	control_word = *first >> 4 == 0;
	parser->ethertype = ethertype_by_version(*first);
	if (ip_fills_frame(frame, parser, false))
		return true;
	for (u32 labels_wanted = false; labels_wanted <= true; labels_wanted++)
		if ((control_word &&
		     try_pseudowire(frame, parser, CONTROL_WORD_SIZE, labels_wanted)) ||
		    try_pseudowire(frame, parser, 0, labels_wanted))
			return true;
	return false;
}

/* Moves the cursor from behind the last label to the IP header. Returns false if there is none. */
STAGE int find_ip_behind_mpls(frame_t *frame, struct parser *parser)
{
	struct link_place start;

	if (!parser)
		return false;
	start = link_place_of(parser);
	for (u32 depth = 0; depth < MAX_PSEUDOWIRES && try_readings(frame, parser); depth++)
		if (parser->ethertype != ETHERTYPE_BEHIND_MPLS)
			return true;
	link_return_to(parser, &start);
	parser->ethertype = ethertype_of_bare_ip(frame, parser, parser->at);
	return parser->ethertype != ETHERTYPE_OTHER;
}

/* Moves the cursor to the IP header and returns COUNTER_METERED, or says why there is none. */
INLINE enum counter find_ip_header(frame_t *frame, struct parser *parser)
{
	enum counter fate = link_walk(frame, parser);

	if (fate != COUNTER_METERED || parser->ethertype != ETHERTYPE_BEHIND_MPLS)
		return fate;
	return find_ip_behind_mpls(frame, parser) ? COUNTER_METERED : COUNTER_NOT_IP;
}
