#include "capture/pcapng.h"

#include "util/text.h"

#define MAJOR_VERSION 1
#define BYTE_ORDER_MAGIC 0x1a2b3c4d
#define BLOCK_FRAME_SIZE 12 /* the type, and the length twice */
#define SECTION_START_SIZE 16 /* as far as the version */
#define PACKET_HEADER_SIZE 20
#define DEFAULT_RESOLUTION 6
#define BINARY_RESOLUTION 0x80
#define DIRECTION_MASK 0x3
#define DIRECTION_OUTBOUND 0x2
#define FCS_OCTETS_SHIFT 5
#define FCS_OCTETS_MASK 0xf

enum { BLOCK_INTERFACE = 1, BLOCK_OLD_PACKET, BLOCK_SIMPLE_PACKET, BLOCK_ENHANCED_PACKET = 6 };
enum { OPTION_END, IF_NAME = 2, IF_TSRESOL = 9, IF_FCSLEN = 13, IF_TSOFFSET = 14, EPB_FLAGS = 2 };

struct span {
	const u8 *at;
	u32 size;
};

static int damaged(const struct capture *capture, const char *how, struct error *error)
{
	return FAIL(error, EBADMSG,
		    "the block at offset %llu %s; the file is damaged, and pcapfix may repair it",
		    capture->input.offset, how);
}

/* Moves past `size` octets and their padding. */
static void advance(struct span *span, u32 size)
{
	size = MIN((size + 3) & ~3U, span->size);
	span->at += size;
	span->size -= size;
}

/* The value of an option, if it is there with at least `min_size` octets. */
static struct span find_option(const struct capture *capture, struct span options, u16 wanted,
			       u16 min_size)
{
	while (options.size >= 4) {
		u16 code = capture_u16(capture, options.at);
		u16 size = capture_u16(capture, options.at + 2);

		advance(&options, 4);
		if (code == OPTION_END || size > options.size)
			break;
		if (code == wanted && size >= min_size)
			return (struct span){ options.at, size };
		advance(&options, size);
	}
	return (struct span){ 0 };
}

static int read_interface(struct capture *capture, struct span body, struct error *error)
{
	struct capture_interface interface = { .resolution = DEFAULT_RESOLUTION };
	struct span option;
	AUTO_TEXT(name);

	if (body.size < 8)
		return damaged(capture, "is too short", error);
	interface.link_type = capture_u16(capture, body.at);
	interface.snap_length = capture_u32(capture, body.at + 4);
	advance(&body, 8);

	option = find_option(capture, body, IF_TSRESOL, 1);
	if (option.at)
		interface.resolution = *option.at;
	option = find_option(capture, body, IF_TSOFFSET, 8);
	if (option.at)
		interface.offset_seconds =
			(s64)((u64)capture_u32(capture, option.at + (capture->big_endian ? 0 : 4))
				      << 32 |
			      capture_u32(capture, option.at + (capture->big_endian ? 4 : 0)));
	/* The specification says bits, but its example has octets, and files have both. */
	option = find_option(capture, body, IF_FCSLEN, 1);
	if (option.at)
		interface.fcs_size = *option.at < 8 ? *option.at : *option.at / 8;
	option = find_option(capture, body, IF_NAME, 1);
	if (option.at)
		text_add_octets(&name, option.at, option.size);
	return capture_add_interface(capture, interface, text_string(&name), error);
}

/* The sum of a time in any resolution and a signed offset needs more than 64 bits. */
static u64 time_ns(const struct capture_interface *interface, u64 ticks)
{
	const __int128 latest = (__int128)CAPTURE_MAX_SECONDS * NS_PER_SECOND;
	unsigned int exponent = interface->resolution & ~BINARY_RESOLUTION;
	__int128 ns = ticks;

	if (interface->resolution & BINARY_RESOLUTION) {
		ns = ns * NS_PER_SECOND >> exponent;
	} else {
		for (unsigned int digits = exponent; digits < 9; digits++)
			ns *= 10;
		for (unsigned int digits = exponent; digits > 9 && ns; digits--)
			ns /= 10;
	}
	ns += (__int128)interface->offset_seconds * NS_PER_SECOND;
	return ns < 0 ? 0 : (u64)MIN(ns, latest);
}

static int read_packet(struct capture *capture, u32 type, struct span body,
		       struct captured_packet *packet, struct error *error)
{
	const struct capture_interface *interface;
	struct span option;
	u32 place, flags;
	u64 ticks;

	if (body.size < PACKET_HEADER_SIZE)
		return damaged(capture, "is too short", error);
	place = type == BLOCK_OLD_PACKET ? capture_u16(capture, body.at) :
					   capture_u32(capture, body.at);
	if (place >= capture->interface_count)
		return damaged(capture, "names an interface that no block describes", error);
	interface = &capture->interfaces[place];
	ticks = (u64)capture_u32(capture, body.at + 4) << 32 | capture_u32(capture, body.at + 8);
	capture->last_time_ns = time_ns(interface, ticks);
	*packet = (struct captured_packet){
		.octets = body.at + PACKET_HEADER_SIZE,
		.captured_size = capture_u32(capture, body.at + 12),
		.wire_size = capture_u32(capture, body.at + 16),
		.time_ns = capture->last_time_ns,
	};
	advance(&body, PACKET_HEADER_SIZE);
	if (packet->captured_size > body.size)
		return damaged(capture, "claims a packet length past its own end", error);
	advance(&body, packet->captured_size);
	option = find_option(capture, body, EPB_FLAGS, 4);
	flags = option.at ? capture_u32(capture, option.at) : 0;
	packet->egress = (flags & DIRECTION_MASK) == DIRECTION_OUTBOUND;
	return capture_deliver(capture, interface,
			       (flags >> FCS_OCTETS_SHIFT & FCS_OCTETS_MASK) ?: interface->fcs_size,
			       packet);
}

/* It has no time of its own, and takes that of the packet before it. */
static int read_simple_packet(struct capture *capture, struct span body,
			      struct captured_packet *packet, struct error *error)
{
	const struct capture_interface *interface = capture->interfaces;
	u32 size;

	if (body.size < 4 || !capture->interface_count)
		return damaged(capture, "is too short or has no interface", error);
	size = capture_u32(capture, body.at);
	*packet = (struct captured_packet){
		.octets = body.at + 4,
		.captured_size = MIN(size, body.size - 4),
		.wire_size = size,
		.time_ns = capture->last_time_ns,
	};
	if (interface->snap_length)
		packet->captured_size = MIN(packet->captured_size, interface->snap_length);
	return capture_deliver(capture, interface, interface->fcs_size, packet);
}

static int start_section(struct capture *capture, const u8 *block, struct error *error)
{
	capture->big_endian = load_be32(block + 8) == BYTE_ORDER_MAGIC;
	capture_begin_section(capture);
	if (capture_u32(capture, block + 8) != BYTE_ORDER_MAGIC)
		return FAIL(error, EBADMSG,
			    "not a pcapng capture from offset %llu on: no byte-order mark",
			    capture->input.offset);
	return capture_check_version(capture, "pcapng", block + 12, MAJOR_VERSION, error);
}

/* Returns CAPTURE_PACKET, zero for any other block, or -errno. */
static int read_block(struct capture *capture, const u8 *block, u32 size,
		      struct captured_packet *packet, struct error *error)
{
	struct span body = { block + 8, size - BLOCK_FRAME_SIZE };
	u32 type = capture_u32(capture, block);

	if (capture_u32(capture, block + size - 4) != size)
		return damaged(capture, "has two lengths that differ", error);
	if (type == BLOCK_ENHANCED_PACKET || type == BLOCK_OLD_PACKET)
		return read_packet(capture, type, body, packet, error);
	if (type == BLOCK_SIMPLE_PACKET)
		return read_simple_packet(capture, body, packet, error);
	return type == BLOCK_INTERFACE ? read_interface(capture, body, error) : 0;
}

int pcapng_next(struct capture *capture, struct captured_packet *packet, struct error *error)
{
	int result = 0;

	while (!result) {
		const u8 *block = input_peek(&capture->input, BLOCK_FRAME_SIZE);
		u32 size;

		if (block && load32(block) == PCAPNG_SECTION_HEADER)
			block = input_peek(&capture->input, SECTION_START_SIZE);
		if (!block)
			return capture_ran_out(capture, error);
		if (load32(block) == PCAPNG_SECTION_HEADER && start_section(capture, block, error))
			return -EBADMSG;
		size = capture_u32(capture, block + 4);
		if (size > CAPTURE_MAX_BLOCK)
			return capture_too_long(capture, "block", size, CAPTURE_MAX_BLOCK, error);
		if (size < BLOCK_FRAME_SIZE || size % 4)
			return damaged(capture, "has an impossible length", error);
		block = input_peek(&capture->input, size);
		if (!block)
			return capture_ran_out(capture, error);
		result = read_block(capture, block, size, packet, error);
		input_skip(&capture->input, size);
	}
	return result;
}
