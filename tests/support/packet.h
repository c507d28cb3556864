/* Builds a frame, header by header. Each header fills in the type field of the one before it. */
#pragma once

#include "flow.h"

#define PACKET_ROOM 66000
#define SOURCE_PORT 40000
#define DESTINATION_PORT 443

/* An array and its size, as two arguments. */
#define OCTETS(...) (const u8[]){ __VA_ARGS__ }, sizeof((const u8[]){ __VA_ARGS__ })

struct packet {
	size_t size;
	size_t type_at; /* the last type field */
	enum { TYPE_IS_ETHERTYPE, TYPE_IS_PPP, TYPE_IS_NSH, TYPE_IS_IMPLIED } link_type;
	size_t ip_at, ip_size, transport_at, ocs_at;
	bool ipv6;
	u8 octets[PACKET_ROOM];
};

/* Appends zeros if `octets` is NULL. Returns where they went. */
u8 *packet_add(struct packet *packet, const void *octets, size_t size);

/* Starts a frame. */
void packet_ethernet(struct packet *packet);
void packet_vlan(struct packet *packet, u16 ethertype, u16 tag);
void packet_mpls(struct packet *packet, unsigned int labels);
void packet_pppoe(struct packet *packet);

/* A header of `size` octets that an EtherType follows: VN-Tag, 802.1ah with its MAC addresses. */
void packet_tag(struct packet *packet, u16 ethertype, size_t size);
void packet_nsh(struct packet *packet, size_t size, bool carries_ethernet);

/* The Ethernet header of a pseudowire, behind MPLS. */
void packet_pseudowire(struct packet *packet, bool control_word, u8 first_octet);

/* The source address ends in the low three octets of `host`. */
void packet_ipv4(struct packet *packet, u32 host, size_t options_size);
void packet_ipv6(struct packet *packet, u32 host);
void packet_class_of_service(struct packet *packet, u8 class_of_service);
u32 host_of(const struct flow_key *key);

/* Names what follows, without adding it. */
void packet_next_header(struct packet *packet, u8 protocol);
void packet_extension_header(struct packet *packet, u8 type, size_t size);

/* With flags 0x20 and tag 0x1234. The very last octet of its list is given. */
void packet_srh(struct packet *packet, u8 segments, u8 last_octet);

/* Marks an IPv4 header, or adds an IPv6 Fragment header. */
void packet_fragment(struct packet *packet, u32 id, u16 offset, bool more);

/* Options are padded with NOPs. */
void packet_tcp(struct packet *packet, u16 flags, const u8 *options, size_t size);
void packet_udp(struct packet *packet, size_t payload_size);

/* Adds a surplus area with a right OCS. */
void packet_udp_options(struct packet *packet, const u8 *options, size_t size);

/* Sets the IP length. What is added later is link padding. */
void packet_end(struct packet *packet);

/* Whole frames: Ethernet, IP, and one transport header. */
void tcp_packet(struct packet *packet, u32 host, u16 flags, const u8 *options, size_t size);
void udp_packet(struct packet *packet, u32 host, const u8 *options, size_t size);

/* IPv6 with headers of 16 octets each, or 8 for a Fragment header, then UDP. */
void chain_packet(struct packet *packet, u32 host, const u8 *types, size_t count);
