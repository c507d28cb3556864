/*
 * Counts a common packet straight from the frame into the front table. Each function returns false
 * if it has counted nothing, and the packet must go the long way.
 */
#pragma once

#include "front.h"
#include "meter.h"
#include "parser/common.h"

/* A GSO packet counts as its segments, each with its own headers. */
INLINE u64 common_volume(frame_t *frame, const struct common_packet *packet, u32 *packets)
{
	u32 octets = packet->end - packet->ip_start;

	*packets = 1;
	if (UNLIKELY(frame_segment_size(frame))) {
		*packets = packet->protocol == PROTOCOL_TCP ? frame_segments(frame) : 0;
		octets += (*packets - 1) * (packet->at - packet->ip_start);
	}
	return slot_volume(*packets, octets);
}

INLINE struct slot_key common_key(frame_t *frame, const struct common_packet *packet, bool ipv6,
				  u32 id_type, u32 tunnel_id)
{
	const u8 *addresses = common_addresses(packet, ipv6);
	struct slot_key key = {
		.ipv6 = addresses,
		.addresses = load64(ipv6 ? addresses + 8 : addresses),
		.place = slot_place(frame_ifindex(frame), packet->ports),
		.tunnel = slot_tunnel(tunnel_id, 0),
		.ingress_ifindex = frame_came_by(frame),
		.is_ipv6 = ipv6,
		.wide = ipv6 || id_type,
		.placed = id_type,
	};
	u32 vlan = packet->vlan || id_type ? packet->vlan : frame_tag(frame);

	key.class = slot_class(packet->protocol,
			       frame_direction(frame) | id_type | (ipv6 ? KEY_IPV6 : 0),
			       common_class_of_service(packet, ipv6) >> ECN_BITS, 0) |
		    slot_key_form(&key);
	if (UNLIKELY(vlan))
		key.class |= slot_vlans(1, vlan & VLAN_ID_BITS, 0);
	return key;
}

/* A chain that is not the one that the slot has noted must first be stored, the long way. */
INLINE bool count_common(struct front *front, frame_t *frame, const struct common_packet *packet,
			 bool ipv6, u32 id_type, u32 tunnel_id)
{
	struct front_search search;
	struct slot_key key;
	struct slot *slot;
	u32 packets;
	u64 volume = common_volume(frame, packet, &packets);

	if (UNLIKELY(!packets))
		return false;
	key = common_key(frame, packet, ipv6, id_type, tunnel_id);
	search = front_find(front, &key);
	slot = search.slot;
	if (UNLIKELY(!slot) && !packet->chain) {
		const u8 *macs = frame_in_place(frame, packet->link_start, MACS_SIZE);

		if (macs)
			slot = front_claim(front, &search, &key, macs,
					   common_class_of_service(packet, ipv6));
	}
	if (UNLIKELY(!slot) || (packet->chain && extension_of(slot)->chain_memo != packet->chain) ||
	    !slot_count(slot, front, volume, packet->tcp_bits | MARK_ETHERNET, packet->kinds))
		return false;
	front->short_cuts += packets;
	return true;
}

/* The first packet in a tick goes the long way, which reads the clock. */
INLINE bool is_in_time(const struct front *front)
{
	return LIKELY(front->jiffies == bpf_jiffies64());
}

INLINE bool count_ip_in_vxlan(struct front *front, frame_t *frame, struct common_packet *packet,
			      bool ipv6, u32 end, u32 vni)
{
	return common_ip(frame, packet, ipv6) && common_transport(frame, packet) &&
	       packet->end <= end && !common_may_be_tunnel(frame, packet) &&
	       count_common(front, frame, packet, ipv6, KEY_VNI, vni);
}

INLINE bool count_in_vxlan(struct front *front, frame_t *frame, u32 ports, u32 start, u32 end)
{
	struct common_packet packet = { 0 };
	u32 ethertype, vni;

	if (frame_segment_size(frame) || !common_vxlan(frame, ports, start, &vni))
		return false;
	ethertype = common_ethernet(frame, &packet, start + VXLAN_SIZE);
	if (LIKELY(ethertype == BE16(ETHERTYPE_IPV4)))
		return count_ip_in_vxlan(front, frame, &packet, false, end, vni);
	return ethertype == BE16(ETHERTYPE_IPV6) &&
	       count_ip_in_vxlan(front, frame, &packet, true, end, vni);
}

STAGE int count_in_any_vxlan(frame_t *frame, u32 ports, u32 start, u32 end)
{
	struct lane *first = first_lane();
	struct front *front;

	if (!first)
		return false;
	front = front_of(first, generation_now(first));
	return is_in_time(front) && count_in_vxlan(front, frame, ports, start, end);
}

/* `ipv6` is a constant, so each family gets code of its own. */
INLINE bool count_outer(struct front *front, frame_t *frame, struct common_packet *packet,
			bool ipv6)
{
	if (UNLIKELY(common_may_be_tunnel(frame, packet)))
		return count_in_any_vxlan(frame, packet->ports, packet->at, packet->end);
	return count_common(front, frame, packet, ipv6, 0, 0);
}

/* For any common packet. */
STAGE int take_any_short_cut(frame_t *frame)
{
	struct common_packet packet = { 0 };
	struct lane *first = first_lane();
	struct front *front;
	u32 ethertype;

	if (!first || !settings.ethernet || settings.parser.fields & FIELDS_OF_THE_LONG_WAY)
		return false;
	front = front_of(first, generation_now(first));
	if (!is_in_time(front))
		return false;
	ethertype = common_link(frame, &packet, 0);
	if (packet.vlan && frame_tag(frame))
		return false;
	if (ethertype == BE16(ETHERTYPE_IPV4))
		return common_headers(frame, &packet, false) &&
		       count_outer(front, frame, &packet, false);
	return ethertype == BE16(ETHERTYPE_IPV6) && common_headers(frame, &packet, true) &&
	       count_outer(front, frame, &packet, true);
}

/* Here a tunnel's payload is at a constant offset too. */
INLINE bool count_untagged_ipv4(struct front *front, frame_t *frame, struct common_packet *packet)
{
	if (UNLIKELY(common_may_be_tunnel(frame, packet)))
		return count_in_vxlan(front, frame, packet->ports,
				      ETHERNET_SIZE + IPV4_SIZE + UDP_SIZE, packet->end);
	return count_common(front, frame, packet, false, 0, 0);
}

/* With no tag in the frame, offsets are constants as far as any extension headers. */
INLINE bool take_shortest_cut(struct lane *first, frame_t *frame)
{
	struct common_packet packet = { 0 };
	struct front *front = front_of(first, generation_now(first));
	u32 ethertype;

	if (!is_in_time(front))
		return false;
	ethertype = common_ethernet(frame, &packet, 0);
	if (LIKELY(ethertype == BE16(ETHERTYPE_IPV4)))
		return common_headers(frame, &packet, false) &&
		       count_untagged_ipv4(front, frame, &packet);
	if (UNLIKELY(ethertype != BE16(ETHERTYPE_IPV6)))
		return ethertype == BE16(ETHERTYPE_VLAN) && take_any_short_cut(frame);
	if (UNLIKELY(!common_ipv6(frame, &packet)))
		return false;
	if (LIKELY(has_no_headers(&packet)))
		return common_transport(frame, &packet) && count_outer(front, frame, &packet, true);
	return common_extension_headers(frame, &packet) && common_transport(frame, &packet) &&
	       count_outer(front, frame, &packet, true);
}
