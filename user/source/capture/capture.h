/*
 * Reads pcap and pcapng. libpcap will not do: it refuses a pcapng file whose interfaces differ in
 * link type or snap length.
 */
#pragma once

#include "flow/interface_names.h"
#include "source/capture/input.h"

#define CAPTURE_MAX_PACKET (1U << 20) /* twice the largest BIG TCP packet */
#define CAPTURE_MAX_BLOCK (16U << 20)
#define CAPTURE_MAX_INTERFACES 65536
#define CAPTURE_MAX_SECONDS (1ULL << 33) /* the year 2242; later times are taken as this */

struct captured_packet {
	const u8 *octets;
	u32 captured_size, wire_size;
	u64 time_ns;
	u32 ifindex; /* counted from 1 */
	u16 link_type;
	bool egress;
};

enum capture_result {
	CAPTURE_END,
	CAPTURE_PACKET,
	CAPTURE_CUT_OFF, /* the file ends inside a packet or block */
};

struct capture_interface {
	u16 link_type;
	u32 snap_length;
	u8 resolution; /* as in pcapng's if_tsresol */
	s64 offset_seconds;
};

struct capture {
	struct input input;
	int (*next)(struct capture *capture, struct captured_packet *packet, struct error *error);
	bool big_endian;
	u32 record_header_size; /* pcap */
	struct capture_interface *interfaces;
	size_t interface_count;
	struct interface_names *names;
	u64 last_time_ns;
};

/* Does not take over `fd`. The names of interfaces go into `names`. Close it after a failure too. */
int capture_open(struct capture *capture, int fd, struct interface_names *names,
		 struct error *error);
void capture_close(struct capture *capture);

/* Returns an enum capture_result or -errno. The packet is good until the next call. */
INLINE int capture_next(struct capture *capture, struct captured_packet *packet,
			struct error *error)
{
	return capture->next(capture, packet, error);
}

/* The rest is for the readers of the two formats. */

int pcap_start(struct capture *capture, struct error *error);
int pcapng_next(struct capture *capture, struct captured_packet *packet, struct error *error);
bool is_pcap_magic(const u8 *magic);

#define PCAPNG_SECTION_HEADER 0x0a0d0d0a

/* What it means that input_peek() failed. */
int capture_ran_out(const struct capture *capture, struct error *error);

/* Refuses a length field. */
int capture_too_long(const struct capture *capture, const char *what, u32 size, u32 limit,
		     struct error *error);

void capture_add_interface(struct capture *capture, struct capture_interface interface);

INLINE u16 capture_u16(const struct capture *capture, const u8 *from)
{
	return capture->big_endian ? load_be16(from) : __builtin_bswap16(load_be16(from));
}

INLINE u32 capture_u32(const struct capture *capture, const u8 *from)
{
	return capture->big_endian ? load_be32(from) : __builtin_bswap32(load_be32(from));
}
