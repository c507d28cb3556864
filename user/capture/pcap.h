/* The classic pcap format. */
#pragma once

#include "capture/reader.h"

bool is_pcap_magic(const u8 *magic);

/* Reads the file's header. */
int pcap_start(struct capture *capture, struct error *error);
