#include "config/listen.h"

#include <arpa/inet.h>
#include <stdlib.h>
#include <string.h>

#define MAPPED_PREFIX_SIZE 12 /* of an IPv4 address that is written as IPv6 */

int listen_spec_parse(const char *text, struct listen_spec *spec, struct error *error)
{
	bool known = !strncasecmp(text, "udp://", 6) || !strncasecmp(text, "tcp://", 6) ||
		     !strncasecmp(text, "tls://", 6);
	struct target_address address;
	struct addrinfo *parsed;
	AUTO_TEXT(endpoint);

	if (!known)
		return FAIL(error, EINVAL,
			    "cannot listen at '%s'; give udp://ADDRESS:PORT, tcp://ADDRESS:PORT or "
			    "tls://ADDRESS:PORT",
			    text);
	if (strchr(text, '?'))
		return FAIL(error, EINVAL,
			    "'%s' takes no options; see listen-cert, listen-key and listen-ca",
			    text);
	if (target_address_parse(text, &address, error))
		return -EINVAL;
	text_printf(&endpoint, "[%s]:%s", address.collector.host, address.collector.port);
	if (listen_address_parse(endpoint.data, &parsed, error))
		return FAIL(
			error, EINVAL,
			"'%s' is no IPv4 or IPv6 address; give one of this host's, or [::] for all",
			address.collector.host);
	memset(spec, 0, sizeof(*spec));
	spec->kind = address.kind;
	memcpy(&spec->address, parsed->ai_addr, parsed->ai_addrlen);
	freeaddrinfo(parsed);
	return 0;
}

static bool parse_address(const char *text, struct prefix *prefix)
{
	bool ipv6 = strchr(text, ':');

	*prefix = (struct prefix){ .address_size = ipv6 ? 16 : 4 };
	return inet_pton(ipv6 ? AF_INET6 : AF_INET, text, prefix->address) == 1;
}

int prefix_parse(const char *text, struct prefix *prefix, struct error *error)
{
	AUTO_FREE char *copy = duplicate(text);
	char *length = copy;
	struct in6_addr whole;

	if (!parse_address(strsep(&length, "/"), prefix))
		return FAIL(error, EINVAL,
			    "'%s' is no prefix; give one like 192.0.2.0/24 or 2001:db8::/32", text);
	if (length && (!*length || strlen(length) > 3 || length[strspn(length, "0123456789")] ||
		       strtoul(length, NULL, 10) > 8UL * prefix->address_size))
		return FAIL(error, EINVAL, "'%s' needs a length from 0 to %u", text,
			    8 * prefix->address_size);
	prefix->length = length ? strtoul(length, NULL, 10) : 8UL * prefix->address_size;
	memcpy(&whole, prefix->address, sizeof(whole));
	if (prefix->length >= 8 * MAPPED_PREFIX_SIZE && IN6_IS_ADDR_V4MAPPED(&whole))
		return FAIL(error, EINVAL, "'%s' would match nobody; write it as IPv4", text);
	return 0;
}

bool prefix_holds(const struct prefix *prefix, const u8 *address, size_t address_size)
{
	u32 whole = prefix->length / 8, bits = prefix->length % 8;

	return address_size == prefix->address_size &&
	       memcmp(address, prefix->address, whole) == 0 &&
	       (!bits || (address[whole] ^ prefix->address[whole]) >> (8 - bits) == 0);
}

int validate_listen_spec(const char *value, struct error *error)
{
	return listen_spec_parse(value, &(struct listen_spec){ 0 }, error);
}

int validate_prefix(const char *value, struct error *error)
{
	return prefix_parse(value, &(struct prefix){ 0 }, error);
}
