#include "config/address.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/un.h>

static const struct {
	const char *prefix;
	const char *default_port; /* NULL if a path follows */
	bool has_table;
} schemes[] = {
	[TARGET_UDP] = { "udp://", "4739" },
	[TARGET_TCP] = { "tcp://", "4739" },
	[TARGET_SCTP] = { "sctp://", "4739" },
	[TARGET_TLS] = { "tls://", "4740" },
	[TARGET_DTLS] = { "dtls://", "4740" },
	[TARGET_FILE] = { "file:", NULL },
	[TARGET_JSON] = { "json:", NULL },
	[TARGET_TEXT] = { "text:", NULL },
	[TARGET_CLICKHOUSE] = { "clickhouse://", "8123", .has_table = true },
	[TARGET_CLICKHOUSE_TLS] = { "clickhouses://", "8443", .has_table = true },
};

/* Four decimal numbers, with or without zeros in front. */
static bool read_dotted_decimal(const char *text, struct in_addr *address)
{
	u8 *octets = (u8 *)address;

	for (size_t i = 0; i < sizeof(*address); i++) {
		char *end;
		unsigned long number = strtoul(text, &end, 10);

		if (!isdigit((u8)*text) || number > 0xff ||
		    *end != (i + 1 < sizeof(*address) ? '.' : '\0'))
			return false;
		octets[i] = number;
		text = end + 1;
	}
	return true;
}

void unpad_address(char *host)
{
	struct in_addr meant, as_octal;
	size_t size = strlen(host) + 1;

	if (!read_dotted_decimal(host, &meant) ||
	    (inet_aton(host, &as_octal) && as_octal.s_addr == meant.s_addr))
		return;
	memset(host, 0, size);
	inet_ntop(AF_INET, &meant, host, size);
}

bool address_is_abridged(const char *host, char meaning[INET_ADDRSTRLEN])
{
	struct in_addr address;

	return !read_dotted_decimal(host, &address) && inet_aton(host, &address) &&
	       inet_ntop(AF_INET, &address, meaning, INET_ADDRSTRLEN);
}

int endpoint_parse(const char *text, const char *default_port, struct endpoint *endpoint,
		   struct error *error)
{
	bool bracketed = text[0] == '[';
	const char *host = text + bracketed;
	size_t length = strcspn(host, bracketed ? "]" : ":");
	const char *rest = host + length;
	const char *port = default_port;
	unsigned long number;

	if (bracketed ? *rest++ != ']' : *rest && strchr(rest + 1, ':') && !strpbrk(text, " ,"))
		return FAIL(error, EINVAL,
			    "'%s': put an IPv6 address in brackets, as in [2001:db8::1]:4739",
			    text);
	if (!length || length >= sizeof(endpoint->host) || strpbrk(text, " \t,/@") ||
	    (*rest && *rest != ':'))
		return FAIL(error, EINVAL, "'%s' is not one HOST%s", text,
			    default_port ? " or HOST:PORT" : ":PORT, such as 127.0.0.1:9739");
	if (*rest)
		port = rest + 1;
	number = port && !port[strspn(port, "0123456789")] ? strtoul(port, NULL, 10) : 0;
	if (number < 1 || number > 65535)
		return FAIL(error, EINVAL, "'%s' needs a port from 1 to 65535", text);
	copy_string(endpoint->host, length + 1, host);
	unpad_address(endpoint->host);
	snprintf(endpoint->port, sizeof(endpoint->port), "%lu", number);
	return 0;
}

/* Returns what follows the name, or NULL. None of these characters needs an escape in SQL. */
static const char *take_name(const char *text, char name[TABLE_NAME_SIZE])
{
	size_t length = strspn(text, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
				     "0123456789_-");

	if (!length || length >= TABLE_NAME_SIZE)
		return NULL;
	copy_string(name, length + 1, text);
	return text + length;
}

static int parse_table(const char *text, struct target_address *address, struct error *error)
{
	AUTO_FREE char *server = duplicate(text);
	char *slash = strchr(server, '/');
	const char *rest = slash ? take_name(slash + 1, address->database) : NULL;

	rest = rest && *rest == '.' ? take_name(rest + 1, address->table) : NULL;
	if (!rest || *rest)
		return FAIL(error, EINVAL,
			    "give %sHOST[:PORT]/DATABASE.TABLE, with names of at most %d letters, "
			    "digits, _ and -",
			    schemes[address->kind].prefix, TABLE_NAME_SIZE - 1);
	*slash = '\0';
	return endpoint_parse(server, schemes[address->kind].default_port, &address->collector,
			      error);
}

/* -1 if the text starts with none. */
static int find_scheme(const char *text)
{
	for (size_t kind = 0; kind < ARRAY_SIZE(schemes); kind++)
		if (strncasecmp(text, schemes[kind].prefix, strlen(schemes[kind].prefix)) == 0)
			return (int)kind;
	return -1;
}

bool target_has_scheme(const char *text)
{
	return find_scheme(text) >= 0;
}

bool target_has_path(const char *text)
{
	int kind = find_scheme(text);

	return kind >= 0 && !schemes[kind].default_port;
}

int target_address_parse(const char *text, struct target_address *address, struct error *error)
{
	int kind = find_scheme(text);
	const char *rest;

	*address = (struct target_address){ 0 };
	/* The other errors would repeat the password. */
	if (strchr(text, '@') && strstr(text, "://") && !target_has_path(text))
		return FAIL(error, EINVAL,
			    "a target's address holds no user or password; for ClickHouse, set "
			    "clickhouse-user and clickhouse-password-file");
	if (kind < 0)
		return FAIL(error, EINVAL,
			    "'%s' is no target; give udp://HOST, tcp://HOST, sctp://HOST, "
			    "tls://HOST, dtls://HOST, file:PATH, json:PATH, text:PATH or "
			    "clickhouse://HOST/DATABASE.TABLE",
			    text);
	address->kind = kind;
	rest = text + strlen(schemes[kind].prefix);
	if (schemes[kind].has_table)
		return parse_table(rest, address, error);
	if (schemes[kind].default_port)
		return endpoint_parse(rest, schemes[kind].default_port, &address->collector, error);
	if (!*rest)
		return FAIL(error, EINVAL, "'%s' needs a path, or - for standard output", text);
	copy_string(address->path, sizeof(address->path), rest);
	return 0;
}

void target_address_print(const struct target_address *address, struct text *out)
{
	const struct endpoint *collector = &address->collector;

	text_add(out, schemes[address->kind].prefix);
	if (address->path[0])
		text_add(out, address->path);
	else
		text_printf(out, strchr(collector->host, ':') ? "[%s]:%s" : "%s:%s",
			    collector->host, collector->port);
	if (schemes[address->kind].has_table)
		text_printf(out, "/%s.%s", address->database, address->table);
}

static int parse_numeric(const char *host, const char *port, struct addrinfo **result,
			 struct error *error)
{
	struct addrinfo hints = { .ai_flags = AI_NUMERICHOST, .ai_socktype = SOCK_STREAM };

	if (getaddrinfo(host, port, &hints, result) != 0)
		return FAIL(error, EINVAL, "'%s' is no IPv4 or IPv6 address", host);
	return 0;
}

int listen_address_parse(const char *text, struct addrinfo **result, struct error *error)
{
	struct endpoint endpoint;

	if (endpoint_parse(text, NULL, &endpoint, error))
		return -EINVAL;
	return parse_numeric(strcasecmp(endpoint.host, "localhost") ? endpoint.host : "127.0.0.1",
			     endpoint.port, result, error);
}

int validate_ip_address(const char *value, struct error *error)
{
	AUTO_FREE char *host = duplicate(value);
	struct addrinfo *address;

	unpad_address(host);
	if (parse_numeric(host, NULL, &address, error))
		return -EINVAL;
	freeaddrinfo(address);
	return 0;
}

int validate_listen_address(const char *value, struct error *error)
{
	struct addrinfo *address;

	if (listen_address_parse(value, &address, error))
		return -EINVAL;
	freeaddrinfo(address);
	return 0;
}

int validate_interface_name(const char *value, struct error *error)
{
	if (strlen(value) >= IFNAMSIZ || strpbrk(value, " \t/"))
		return FAIL(error, EINVAL, "'%s' is no interface's name; 'ip link' lists them",
			    value);
	return 0;
}

int validate_socket_path(const char *value, struct error *error)
{
	size_t longest = sizeof(((struct sockaddr_un *)NULL)->sun_path) - 1;

	if (strlen(value) > longest)
		return FAIL(error, EINVAL, "a socket's path has at most %zu octets", longest);
	return 0;
}
