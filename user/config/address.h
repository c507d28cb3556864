/* The syntax of export targets and of addresses. */
#pragma once

#include <limits.h>
#include <netdb.h>

#include "base.h"
#include "util/error.h"

enum target_kind { TARGET_UDP, TARGET_TCP, TARGET_TLS, TARGET_FILE, TARGET_JSON, TARGET_TEXT };

struct endpoint {
	char host[256];
	char port[6];
};

struct target_address {
	enum target_kind kind;
	struct endpoint collector; /* UDP, TCP and TLS */
	char path[PATH_MAX]; /* the others */
};

int target_address_parse(const char *text, struct target_address *address, struct error *error);

/* Parses a numeric ADDRESS:PORT. The caller frees the result with freeaddrinfo(). */
int listen_address_parse(const char *text, struct addrinfo **result, struct error *error);

int validate_target(const char *value, struct error *error);
int validate_ip_address(const char *value, struct error *error);
int validate_listen_address(const char *value, struct error *error);
int validate_socket_path(const char *value, struct error *error);
