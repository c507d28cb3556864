/* Serves one request on each connection, from the event loop, without ever waiting for a client. */
#pragma once

#include <systemd/sd-event.h>

#include "util/text.h"

#define SERVER_MAX_CLIENTS 16 /* one more displaces the oldest */

struct service {
	const char *request_end;
	bool own_user_only; /* and root */
	void (*answer)(void *context, const char *request, struct text *answer);
	void *context;
	u64 *clients_dropped; /* counts those that were refused, displaced or too slow */
};

struct server;

/* Takes over the listening socket. */
int server_new(struct server **result, sd_event *loop, int fd, const struct service *service,
	       struct error *error);
void server_free(struct server *server);
