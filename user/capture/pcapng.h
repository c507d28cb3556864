/* The pcapng format: sections, each with its own byte order and interfaces. */
#pragma once

#include "capture/reader.h"

#define PCAPNG_SECTION_HEADER 0x0a0d0d0a

int pcapng_next(struct capture *capture, struct captured_packet *packet, struct error *error);
