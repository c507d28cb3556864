/* The syntax of where `collect` listens, and of whom it hears. */
#pragma once

#include <netinet/in.h>

#include "config/address.h"

#define MAX_LISTENERS 32
#define MAX_ALLOWED_PREFIXES 4096

union socket_address {
	struct sockaddr any;
	struct sockaddr_in ipv4;
	struct sockaddr_in6 ipv6;
};

struct listen_spec {
	enum target_kind kind; /* UDP, TCP or TLS */
	union socket_address address;
};

struct prefix {
	u8 address[16];
	u32 address_size; /* 4 or 16 */
	u32 length;
};

int listen_spec_parse(const char *text, struct listen_spec *spec, struct error *error);

/* An address alone is a prefix too. */
int prefix_parse(const char *text, struct prefix *prefix, struct error *error);
bool prefix_holds(const struct prefix *prefix, const u8 *address, size_t address_size);

int validate_listen_spec(const char *value, struct error *error);
int validate_prefix(const char *value, struct error *error);

/* The port is at the same place in both families. */
INLINE u16 socket_address_port(const union socket_address *address)
{
	return BE16(address->ipv4.sin_port);
}
