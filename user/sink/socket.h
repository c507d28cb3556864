/* Resolving a collector's name and connecting to it. */
#pragma once

#include "sink/sink.h"

#define CONNECT_TIMEOUT_SECONDS 10

struct connection {
	int fd;
	unsigned int address_number, address_count;
	bool ipv6;
};

/* Resolves the name anew and takes the first address that connects, from `first_address` on. */
int socket_connect(const struct sink *sink, int type, unsigned int first_address,
		   struct connection *connection, struct error *error);

/* Zero seconds: none. */
void socket_set_timeout(int fd, int seconds);
