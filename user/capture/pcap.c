#include "capture/pcap.h"

#define MAJOR_VERSION 2
#define FILE_HEADER_SIZE 24
#define RECORD_HEADER_SIZE 16
#define EXTENDED_RECORD_HEADER_SIZE 24

/* Above the link type: a flag, and the length of the frame check sequence in 16-bit words. */
#define FCS_PRESENT (1U << 26)
#define FCS_WORDS_SHIFT 28

#define MAGIC_MICROSECONDS 0xa1b2c3d4
#define MAGIC_NANOSECONDS 0xa1b23c4d
#define MAGIC_EXTENDED 0xa1b2cd34 /* some routers' tcpdump still writes it */

static bool is_magic(u32 magic)
{
	return magic == MAGIC_MICROSECONDS || magic == MAGIC_NANOSECONDS || magic == MAGIC_EXTENDED;
}

bool is_pcap_magic(const u8 *magic)
{
	return is_magic(load32(magic)) || is_magic(__builtin_bswap32(load32(magic)));
}

static int pcap_next(struct capture *capture, struct captured_packet *packet, struct error *error)
{
	const struct capture_interface *interface = capture->interfaces;
	u32 header_size = capture->record_header_size, size;
	const u8 *record = input_peek(&capture->input, header_size);

	if (!record)
		return capture_ran_out(capture, error);
	size = capture_u32(capture, record + 8);
	if (size > CAPTURE_MAX_PACKET)
		return capture_too_long(capture, "packet", size, CAPTURE_MAX_PACKET, error);
	record = input_peek(&capture->input, header_size + size);
	if (!record)
		return capture_ran_out(capture, error);
	input_skip(&capture->input, header_size + size);

	*packet = (struct captured_packet){
		.octets = record + header_size,
		.captured_size = size,
		.wire_size = capture_u32(capture, record + 12),
		.time_ns = capture_u32(capture, record) * NS_PER_SECOND +
			   capture_u32(capture, record + 4) *
				   (interface->resolution == 9 ? 1 : 1000ULL),
	};
	return capture_deliver(capture, interface, interface->fcs_size, packet);
}

int pcap_start(struct capture *capture, struct error *error)
{
	const u8 *header = input_peek(&capture->input, FILE_HEADER_SIZE);
	struct capture_interface interface;
	u32 magic, link;

	if (!header && capture->input.failure)
		return capture_ran_out(capture, error);
	if (!header)
		return FAIL(error, EBADMSG, "the capture ends inside its file header");
	capture->big_endian = is_magic(load_be32(header));
	if (capture_check_version(capture, "pcap", header + 4, MAJOR_VERSION, error))
		return -EBADMSG;
	magic = capture_u32(capture, header);
	link = capture_u32(capture, header + 20);
	interface = (struct capture_interface){
		.link_type = (u16)link,
		.fcs_size = link & FCS_PRESENT ? 2 * (link >> FCS_WORDS_SHIFT) : 0,
		.resolution = magic == MAGIC_NANOSECONDS ? 9 : 6,
	};
	if (!link_type_supported(interface.link_type))
		return link_type_refuse(interface.link_type, error);

	capture_begin_section(capture);
	if (capture_add_interface(capture, interface, "", error))
		return -EBADMSG;
	capture->record_header_size =
		magic == MAGIC_EXTENDED ? EXTENDED_RECORD_HEADER_SIZE : RECORD_HEADER_SIZE;
	capture->next = pcap_next;
	input_skip(&capture->input, FILE_HEADER_SIZE);
	return 0;
}
