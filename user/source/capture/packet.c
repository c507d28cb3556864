#include "source/capture/packet.h"

#include <string.h>

#define FAMILY_SIZE 4
#define SLL_SIZE 16
#define SLL2_SIZE 20
#define SLL_OUTGOING 4
#define SLL_LLC 4
#define MAX_WIRE_SIZE 0x7fffffffU /* keeps sums of offsets from wrapping */

typedef const struct frame {
	const u8 *octets;
	u32 captured_size, wire_size;
	const struct parser_settings *settings;
} frame_t;

INLINE const u8 *frame_in_place(frame_t *frame, u32 offset, u32 size)
{
	return offset + size <= frame->captured_size ? frame->octets + offset : NULL;
}

INLINE const u8 *frame_at(frame_t *frame, u32 offset, u32 size, const u8 *spare UNUSED)
{
	return frame_in_place(frame, offset, size);
}

INLINE u32 frame_copy(frame_t *frame, u32 offset, u8 *to, u32 size)
{
	if (offset >= frame->captured_size)
		return 0;
	size = MIN(size, frame->captured_size - offset);
	memcpy(to, frame->octets + offset, size);
	return size;
}

INLINE u32 frame_clamp(frame_t *frame, u32 offset)
{
	return MIN(offset, frame->wire_size);
}

INLINE const struct parser_settings *frame_settings(frame_t *frame)
{
	return frame->settings;
}

#define PARSER_REPEATABLE(stage)                                                             \
	static void stage##_until_done(frame_t *frame, struct parser *parser, u32 max_calls) \
	{                                                                                    \
		while (max_calls-- && stage(frame, parser) == STEP_AGAIN)                    \
			continue;                                                            \
	}

#include "parser/parser.h"

static u16 read_cooked_header(struct flow_key *key, const u8 *header, bool version2)
{
	u16 protocol = load_be16(header + (version2 ? 0 : 14));

	if (header[version2 ? 10 : 1] == SLL_OUTGOING)
		key->flags |= KEY_EGRESS;
	if (version2)
		key->ifindex = load_be32(header + 4);
	/* Small numbers name the kind of frame here, not its length. */
	return protocol > ETHERTYPE_MAX_LENGTH || protocol == SLL_LLC ? protocol : ETHERTYPE_OTHER;
}

static enum counter parse_other_link(frame_t *frame, struct parser *parser, u16 link_type)
{
	u32 size = 0;
	u16 ethertype;

	if (link_type == LINK_NULL || link_type == LINK_LOOP)
		size = FAMILY_SIZE;
	else if (link_type == LINK_SLL || link_type == LINK_SLL2)
		size = link_type == LINK_SLL ? SLL_SIZE : SLL2_SIZE;
	if (frame->captured_size < size)
		return COUNTER_LINK_TRUNCATED;

	/* Systems differ in what they write as the address family, so the IP version decides. */
	if (size <= FAMILY_SIZE)
		ethertype = ethertype_of_bare_ip(frame, parser, size);
	else
		ethertype = read_cooked_header(&parser->seen.key, frame->octets, size == SLL2_SIZE);
	return parse_payload(frame, parser, size, ethertype);
}

enum counter parse_captured(struct parser *parser, const struct parser_settings *settings,
			    const struct captured_packet *packet)
{
	u32 wire_size = MIN(packet->wire_size, MAX_WIRE_SIZE);
	frame_t frame = { packet->octets, packet->captured_size,
			  MAX(wire_size, packet->captured_size), settings };

	parser_begin(parser, packet->ifindex, packet->egress);
	if (packet->link_type == LINK_ETHERNET)
		return parse_ethernet(&frame, parser);
	return parse_other_link(&frame, parser, packet->link_type);
}
