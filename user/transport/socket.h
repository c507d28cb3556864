/* Resolving a collector's name and connecting to it. */
#pragma once

#include "transport/sink.h"

#define CONNECT_TIMEOUT_SECONDS 10

/* Says if this kernel lacks the target's protocol. */
int socket_preflight(const struct sink *sink, struct error *error);

/* Resolves the name anew and takes the first address that connects, from `first_address` on. */
int socket_connect(struct sink *sink, unsigned int first_address, struct error *error);

/* For a library that connects. Returns the family that the source-address allows, or -errno. */
int socket_source_family(const struct sink *sink, struct error *error);

/* Returns a socket that is bound to the device, and to a source-address of this family. */
int socket_bound(const struct sink *sink, int family, struct error *error);

/* Resolves the name anew. True if it has addresses, and the connected one is not among them. */
bool socket_peer_has_moved(struct sink *sink);

/* Zero seconds: none. */
void socket_set_timeout(int fd, int seconds);
void socket_set_option(int fd, int level, int name, int value);

/* The errno that waits on the socket, which clears it. Zero if there is none. */
int socket_take_error(int fd);
