#include "support/packet.h"

#include <assert.h>
#include <string.h>

static void put16(u8 *to, size_t value)
{
	to[0] = value >> 8;
	to[1] = value;
}

u8 *packet_add(struct packet *packet, const void *octets, size_t size)
{
	u8 *to = packet->octets + packet->size;

	assert(packet->size + size <= PACKET_ROOM);
	if (octets)
		memcpy(to, octets, size);
	else
		memset(to, 0, size);
	packet->size += size;
	return to;
}

void packet_ethernet(struct packet *packet)
{
	memset(packet, 0, offsetof(struct packet, octets));
	packet_add(packet, OCTETS(2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1, 0, 0));
	packet->type_at = 12;
}

static void link_header(struct packet *packet, u16 ethertype, const u8 *header, size_t size)
{
	put16(packet->octets + packet->type_at, ethertype);
	packet_add(packet, header, size);
	packet->type_at = packet->size - 2;
}

void packet_vlan(struct packet *packet, u16 ethertype, u16 tag)
{
	link_header(packet, ethertype, OCTETS(tag >> 8, tag, 0, 0));
}

void packet_mpls(struct packet *packet, unsigned int labels)
{
	put16(packet->octets + packet->type_at, 0x8847);
	while (labels--)
		packet_add(packet, OCTETS(0, 1, !labels, 64));
	packet->link_type = TYPE_IS_IMPLIED;
}

void packet_pppoe(struct packet *packet)
{
	link_header(packet, 0x8864, OCTETS(0x11, 0, 0, 1, 0, 0, 0, 0));
	packet->link_type = TYPE_IS_PPP;
}

void packet_tag(struct packet *packet, u16 ethertype, size_t size)
{
	link_header(packet, ethertype, NULL, size + 2);
}

static void inner_ethernet(struct packet *packet, u8 first_octet)
{
	packet_add(packet, OCTETS(first_octet, 0, 0, 0, 0xee, 4, 2, 0, 0, 0, 0, 3, 0, 0));
	packet->type_at = packet->size - 2;
	packet->link_type = TYPE_IS_ETHERTYPE;
}

void packet_nsh(struct packet *packet, size_t size, bool carries_ethernet)
{
	link_header(packet, 0x894f, OCTETS(0x0f, 0xc0 | size / 4, 2, 3));
	packet_add(packet, NULL, size - 4);
	packet->link_type = TYPE_IS_NSH;
	if (carries_ethernet)
		inner_ethernet(packet, 2);
}

void packet_pseudowire(struct packet *packet, bool control_word, u8 first_octet)
{
	packet_add(packet, NULL, control_word ? 4 : 0);
	inner_ethernet(packet, first_octet);
}

static void begin_ip(struct packet *packet, bool ipv6)
{
	if (packet->link_type == TYPE_IS_ETHERTYPE)
		put16(packet->octets + packet->type_at, ipv6 ? 0x86dd : 0x0800);
	else if (packet->link_type == TYPE_IS_PPP)
		put16(packet->octets + packet->type_at, ipv6 ? 0x57 : 0x21);
	else if (packet->link_type == TYPE_IS_NSH)
		packet->octets[packet->type_at + 1] = ipv6 ? 2 : 1;
	packet->ipv6 = ipv6;
	packet->ip_at = packet->size;
	packet->type_at = packet->size + (ipv6 ? 6 : 9);
}

void packet_ipv4(struct packet *packet, u32 host, size_t options_size)
{
	begin_ip(packet, false);
	packet_add(packet, OCTETS(0x45 + options_size / 4, 0, 0, 0, 0, 0, 0, 0, 64, 0, 0, 0));
	packet_add(packet, OCTETS(10, host >> 16, host >> 8, host, 192, 0, 2, 2));
	memset(packet_add(packet, NULL, options_size), 1, options_size);
}

void packet_ipv6(struct packet *packet, u32 host)
{
	begin_ip(packet, true);
	packet_add(packet, OCTETS(0x60, 0, 0, 0, 0, 0, 0, 64));
	packet_add(packet, OCTETS(0x20, 1, 0xd, 0xb8, [13] = host >> 16, host >> 8, host));
	packet_add(packet, OCTETS(0x20, 1, 0xd, 0xb8, 0, 2, [15] = 2));
}

u32 host_of(const struct flow_key *key)
{
	return load_be32(key->source + (key->flags & KEY_IPV6 ? 12 : 0)) & 0xffffff;
}

void packet_class_of_service(struct packet *packet, u8 class_of_service)
{
	put16(packet->octets + packet->ip_at, load_be16(packet->octets + packet->ip_at) |
						      class_of_service << (packet->ipv6 ? 4 : 0));
}

void packet_next_header(struct packet *packet, u8 protocol)
{
	packet->octets[packet->type_at] = protocol;
}

void packet_extension_header(struct packet *packet, u8 type, size_t size)
{
	packet_next_header(packet, type);
	packet->type_at = packet->size;
	packet_add(packet, NULL, size)[1] = type == PROTOCOL_AH ? size / 4 - 2 : size / 8 - 1;
}

void packet_srh(struct packet *packet, u8 segments, u8 last_octet)
{
	u8 *header = packet->octets + packet->size;

	packet_extension_header(packet, PROTOCOL_ROUTING, 8 + 16UL * segments);
	memcpy(header + 2, OCTETS(4, segments - 1, segments - 1, 0x20, 0x12, 0x34));
	for (size_t i = 0; i < segments; i++)
		memcpy(header + 8 + 16 * i, OCTETS(0xfc, 0, i));
	packet->octets[packet->size - 1] = last_octet;
}

void packet_fragment(struct packet *packet, u32 id, u16 offset, bool more)
{
	u8 *ip = packet->octets + packet->ip_at;

	if (packet->ipv6) {
		packet_extension_header(packet, PROTOCOL_FRAGMENT, 8);
		put16(packet->octets + packet->size - 6, offset | more);
		store32(packet->octets + packet->size - 4, BE32(id));
	} else {
		put16(ip + 4, id);
		put16(ip + 6, offset / 8 | more << 13);
	}
}

static u8 *begin_transport(struct packet *packet, u8 protocol, size_t size)
{
	u8 *header;

	packet_next_header(packet, protocol);
	packet->transport_at = packet->size;
	header = packet_add(packet, NULL, size);
	put16(header, SOURCE_PORT);
	put16(header + 2, DESTINATION_PORT);
	return header;
}

void packet_tcp(struct packet *packet, u16 flags, const u8 *options, size_t size)
{
	put16(begin_transport(packet, PROTOCOL_TCP, 20) + 12, (5 + (size + 3) / 4) << 12 | flags);
	packet_add(packet, options, size);
	packet_add(packet, (const u8[]){ 1, 1, 1 }, -size % 4);
}

void packet_udp(struct packet *packet, size_t payload_size)
{
	u8 *header = begin_transport(packet, PROTOCOL_UDP, 8 + payload_size);

	put16(header + 4, 8 + payload_size);
	put16(header + 6, 0x1234); /* never verified, but it must not be zero */
}

void packet_udp_options(struct packet *packet, const u8 *options, size_t size)
{
	size_t alignment = (packet->size - packet->transport_at) % 2;
	u32 sum = alignment + 2 + size;

	packet->ocs_at = packet->size + alignment;
	packet_add(packet, NULL, alignment + 2);
	packet_add(packet, options, size);
	for (size_t i = 0; i < size; i++)
		sum += options[i] << (i % 2 ? 0 : 8);
	put16(packet->octets + packet->ocs_at, 0xffff - sum % 0xffff);
}

void packet_end(struct packet *packet)
{
	size_t size = packet->ip_size = packet->size - packet->ip_at;

	put16(packet->octets + packet->ip_at + (packet->ipv6 ? 4 : 2),
	      packet->ipv6 ? size - 40 : size);
}

void tcp_packet(struct packet *packet, u32 host, u16 flags, const u8 *options, size_t size)
{
	packet_ethernet(packet);
	packet_ipv4(packet, host, 0);
	packet_tcp(packet, flags, options, size);
	packet_end(packet);
}

void udp_packet(struct packet *packet, u32 host, const u8 *options, size_t size)
{
	packet_ethernet(packet);
	packet_ipv4(packet, host, 0);
	packet_udp(packet, 4);
	if (size)
		packet_udp_options(packet, options, size);
	packet_end(packet);
}

void chain_packet(struct packet *packet, u32 host, const u8 *types, size_t count)
{
	packet_ethernet(packet);
	packet_ipv6(packet, host);
	for (size_t i = 0; i < count; i++)
		packet_extension_header(packet, types[i], types[i] == PROTOCOL_FRAGMENT ? 8 : 16);
	packet_udp(packet, 4);
	packet_end(packet);
}
