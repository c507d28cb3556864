/* Resolving a collector's name and connecting to it. */
#pragma once

#include "sink/sink.h"

#define CONNECT_TIMEOUT_SECONDS 10

/* Says if this kernel lacks the target's protocol. */
int socket_preflight(const struct sink *sink, struct error *error);

/* Resolves the name anew and takes the first address that connects, from `first_address` on. */
int socket_connect(struct sink *sink, unsigned int first_address, struct error *error);

/* Resolves the name anew. True if it has addresses, and the connected one is not among them. */
bool socket_peer_has_moved(struct sink *sink);

/* Zero seconds: none. */
void socket_set_timeout(int fd, int seconds);
void socket_set_option(int fd, int level, int name, int value);
