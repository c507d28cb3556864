/* Spares most packets that are not sampled the parser, which fragments need all the same. */
#pragma once

#include "parser/common.h"

INLINE bool peek_at_extension_header(const struct common_packet *packet)
{
	return eh_flags[bounded(packet->protocol, ARRAY_SIZE(eh_flags))] & ~EH_ENDS_WALK;
}

/* Steps to the transport header, and reads its ports. Returns false for a fragment, or in doubt. */
INLINE bool peek_whole_packet(frame_t *frame, struct common_packet *packet, u32 start, u32 *ports)
{
	u32 ethertype = common_ethernet(frame, packet, start);

	if (ethertype == BE16(ETHERTYPE_VLAN))
		ethertype = common_tag(frame, packet);
	if (ethertype == BE16(ETHERTYPE_IPV6)) {
		if (!common_ipv6(frame, packet) || (peek_at_extension_header(packet) &&
						    (!common_extension_headers(frame, packet) ||
						     peek_at_extension_header(packet))))
			return false;
	} else if (ethertype != BE16(ETHERTYPE_IPV4) || !common_ipv4(frame, packet)) {
		return false;
	}
	*ports = common_word(frame, packet->at);
	return *ports || packet->protocol != PROTOCOL_UDP;
}

STAGE int peek_inside_vxlan(frame_t *frame, u32 ports, u32 start)
{
	struct common_packet packet = { 0 };
	u32 inner_ports;

	return !frame_segment_size(frame) && common_vxlan(frame, ports, start, &packet.tunnel_id) &&
	       peek_whole_packet(frame, &packet, start + VXLAN_SIZE, &inner_ports) &&
	       !may_be_tunnel(frame, packet.protocol, inner_ports);
}

/* For an Ethernet frame. True only if it is no fragment, and has none in a tunnel. */
STAGE int surely_has_no_fragment(frame_t *frame)
{
	struct common_packet packet = { 0 };
	u32 ports;

	if (!peek_whole_packet(frame, &packet, 0, &ports))
		return false;
	return !may_be_tunnel(frame, packet.protocol, ports) ||
	       (packet.protocol == PROTOCOL_UDP &&
		peek_inside_vxlan(frame, ports, packet.at + UDP_SIZE));
}
