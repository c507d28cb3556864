/*
 * Reads pcap and pcapng. libpcap will not do: it refuses a pcapng file whose interfaces differ in
 * link type or snap length.
 */
#pragma once

#include "capture/reader.h"

/* Returns 0, CAPTURE_IS_IPFIX or -errno. Does not take over `fd`. Close it after a failure too. */
int capture_open(struct capture *capture, int fd, struct numbering *numbering, struct error *error);
void capture_close(struct capture *capture);

/* Returns an enum capture_result or -errno. The packet is good until the next call. */
INLINE int capture_next(struct capture *capture, struct captured_packet *packet,
			struct error *error)
{
	return capture->next(capture, packet, error);
}
