/* Counts a GSO or GRO packet as the packets that cross the wire, each with its own headers. */
#pragma once

#include "parser/parser.h"

#define SCTP_SIZE 12
#define SEGMENT_SIZE_VARIES 0xffff /* the kernel's GSO_BY_FRAGS */
#define INNER_MAX_EH 8
#define TUNNEL_SEARCH_WINDOWS 2
#define TUNNEL_SEARCH_STRIDE (PARSER_WINDOW - IPV4_SIZE)

/* What an IP length field says of `size` octets. Above 64 KiB it is zero. */
INLINE u32 length_field_for(u32 size)
{
	return size > 0xffff ? 0 : size;
}

INLINE bool can_be_segmented(u8 protocol)
{
	return protocol == PROTOCOL_TCP || protocol == PROTOCOL_UDP || protocol == PROTOCOL_SCTP;
}

/* Is there, at this place in the window, the header of an IP packet that reaches to the end? */
STAGE int gso_is_inner_header(const struct parser *parser, u32 place)
{
	const u8 *header;
	u32 size;

	if (!parser || place + IPV4_SIZE > parser->window_size)
		return false;
	header = parser->window + bounded(place, PARSER_WINDOW);
	size = parser->end - parser->window_start - place;
	if (header[0] >> 4 == 4)
		return load_be16(header + 2) == length_field_for(size) && (header[0] & 0xf) >= 5 &&
		       can_be_segmented(header[9]);
	return header[0] >> 4 == 6 && load_be16(header + 4) == length_field_for(size - IPV6_SIZE) &&
	       (can_be_segmented(header[6]) || header[6] == PROTOCOL_HOP_BY_HOP ||
		header[6] == PROTOCOL_ROUTING || header[6] == PROTOCOL_DESTINATION);
}

/*
 * A program cannot see whether the kernel will segment a tunnel's inner packet or the outer
 * payload. An inner packet gives itself away: its length field reaches exactly to the end. That
 * holds for every tunnel header, on any port. Searches one window, and returns the offset or zero.
 */
STAGE u32 gso_find_inner_header(frame_t *frame, struct parser *parser, u32 start)
{
	if (!parser || start >= parser->end)
		return 0;
	window_fill(frame, parser, start, parser->end);
	for (u32 place = 0; place < TUNNEL_SEARCH_STRIDE; place += 2) {
		/* Versions 4 and 6 differ in one bit. The test spares most places a call. */
		if ((parser->window[bounded(place, PARSER_WINDOW)] & 0xd0) == 0x40 &&
		    gso_is_inner_header(parser, place))
			return parser->window_start + place;
	}
	return 0;
}

/* Steps over an inner extension header, or over the transport header, which ends the walk. */
STAGE int gso_inner_step(frame_t *frame, struct parser *parser)
{
	struct inner_walk *walk;
	const u8 *header;
	u8 type;

	if (!parser)
		return STEP_DONE;
	walk = &parser->gso;
	type = walk->next_header;
	if (type == PROTOCOL_UDP || type == PROTOCOL_SCTP) {
		walk->at += type == PROTOCOL_UDP ? UDP_SIZE : SCTP_SIZE;
		return STEP_DONE;
	}
	header = packet_at(frame, parser, walk->at, TCP_SIZE);
	if (!header)
		return STEP_AGAIN;
	if (type == PROTOCOL_TCP) {
		walk->at += (header[TCP_FLAGS_OFFSET] >> 4) * 4;
		return STEP_DONE;
	}
	walk->at += eh_size(type, header[1]);
	walk->next_header = header[0];
	return STEP_AGAIN;
}

/* Where the payload of the inner IP packet at `start` begins. Zero if that cannot be told. */
STAGE u32 gso_inner_payload_start(frame_t *frame, struct parser *parser, u32 start)
{
	const u8 *header = parser ? packet_at(frame, parser, start, IPV4_SIZE) : NULL;
	bool ipv4;

	if (!header)
		return 0;
	ipv4 = header[0] >> 4 == 4;
	parser->gso.next_header = ipv4 ? header[9] : header[6];
	parser->gso.at = start + (ipv4 ? (header[0] & 0xf) * 4 : IPV6_SIZE);
	for (u32 i = 0; i <= INNER_MAX_EH; i++)
		if (gso_inner_step(frame, parser) == STEP_DONE)
			return parser->gso.at;
	return 0;
}

/*
 * Is the payload from `start` on more than one segment? In a train of tunnel datagrams the last
 * one's inner packet reaches to the end too, but it is less.
 */
INLINE bool needs_segmenting(const struct parser *parser, u32 start)
{
	u32 size = parser->segment_size;

	return start + (size == SEGMENT_SIZE_VARIES ? 0 : size) < parser->end;
}

/* Where the headers end that each segment repeats. */
INLINE u32 gso_payload_start(frame_t *frame, struct parser *parser)
{
	u8 protocol = parser->seen.key.protocol;
	u32 inner = 0;

	if (protocol == PROTOCOL_TCP)
		return parser->at;
	if (protocol == PROTOCOL_SCTP)
		return parser->at + SCTP_SIZE;
	for (u32 i = 0; i < TUNNEL_SEARCH_WINDOWS && !inner; i++)
		inner = gso_find_inner_header(frame, parser, parser->at + i * TUNNEL_SEARCH_STRIDE);
	if (inner)
		inner = gso_inner_payload_start(frame, parser, inner);
	return inner && needs_segmenting(parser, inner) ? inner : parser->at;
}

/* `segments` is the kernel's own count, which is zero for packets from a tap. */
STAGE int gso_count_segments(frame_t *frame, struct parser *parser, u32 segments)
{
	u32 payload_start, payload, size;

	if (!parser || !parser->segment_size)
		return 0;
	size = parser->segment_size;
	payload_start = gso_payload_start(frame, parser);
	payload = parser->end - MIN(payload_start, parser->end);
	if (!segments)
		segments =
			size == SEGMENT_SIZE_VARIES || !payload ? 1 : (payload + size - 1) / size;
	parser->seen.packets = segments;
	parser->seen.octets = payload + segments * (parser->seen.octets - payload);
	/* The kernel encrypts each segment later, and only it knows the trailer's size. */
	if (parser->seen.key.protocol == PROTOCOL_ESP)
		parser->seen.remark = COUNTER_GSO_OCTETS_LOW;
	return 0;
}
