/* The syntax of export targets and of addresses. */
#pragma once

#include <limits.h>
#include <netdb.h>

#include "util/text.h"

enum target_kind {
	TARGET_UDP,
	TARGET_TCP,
	TARGET_SCTP,
	TARGET_TLS,
	TARGET_DTLS,
	TARGET_FILE,
	TARGET_JSON,
	TARGET_TEXT,
	TARGET_CLICKHOUSE,
	TARGET_CLICKHOUSE_TLS,
};

#define TABLE_NAME_SIZE 128

struct endpoint {
	char host[256];
	char port[6];
};

struct target_address {
	enum target_kind kind;
	struct endpoint collector; /* on the network */
	char path[PATH_MAX]; /* of a file */
	char database[TABLE_NAME_SIZE], table[TABLE_NAME_SIZE]; /* in ClickHouse */
};

bool target_has_scheme(const char *text);

/* Whether a path follows the scheme, and not a host. */
bool target_has_path(const char *text);

/* The text is without options. */
int target_address_parse(const char *text, struct target_address *address, struct error *error);

/* With the port, so that all spellings of an address come out alike. */
void target_address_print(const struct target_address *address, struct text *out);

/* Parses a numeric ADDRESS:PORT. The caller frees the result with freeaddrinfo(). */
int listen_address_parse(const char *text, struct addrinfo **result, struct error *error);

/*
 * The C library reads 192.0.2.010 as octal, which nobody means. This takes such zeros out, and
 * leaves alone what it would read rightly, because a target's spool goes by its address.
 */
void unpad_address(char *host);

/* Whether the host is a short or hex IPv4 address, such as 192.0.2, and which one that is. */
bool address_is_abridged(const char *host, char meaning[INET_ADDRSTRLEN]);

/* Without a `default_port`, the text must have a port. */
int endpoint_parse(const char *text, const char *default_port, struct endpoint *endpoint,
		   struct error *error);

int validate_interface_name(const char *value, struct error *error);
int validate_ip_address(const char *value, struct error *error);
int validate_listen_address(const char *value, struct error *error);
int validate_socket_path(const char *value, struct error *error);
