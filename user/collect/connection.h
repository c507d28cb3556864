/* A Transport Session over TCP or TLS. It is read only in its sender's turn. */
#pragma once

#include <systemd/sd-event.h>

#include "collect/senders.h"
#include "util/tls.h"

#define HANDSHAKE_SECONDS 10

enum connection_state {
	CONNECTION_OPEN,
	CONNECTION_ENDING, /* our side is closed, and the rest is being read */
	CONNECTION_DISCARDED, /* its next turn resets it */
};

struct connection {
	struct task task;
	bool is_task; /* it is among its sender's */
	enum connection_state state;
	struct senders *senders;
	struct sender *sender;
	struct session *session;
	sd_event_source *source; /* owns the socket */
	SSL *tls;
	u64 opened_ns;
	size_t filled;
	u8 buffer[IPFIX_MAX_MESSAGE];
};

struct connection_setup {
	sd_event *loop;
	struct senders *senders;
	SSL_CTX *tls; /* NULL for plain TCP */
	u64 now_ns;
};

/* Takes over the socket. Past a limit it closes it, and counts that. */
void connection_open(const struct connection_setup *setup, struct sender *sender,
		     struct session_key key, int fd);

/* Reads once, and decodes. It may close the connection, or make it a task again. */
void connection_serve(struct connection *connection, u64 now_ns);

/* Makes it a task, as if something had arrived. */
void connection_wake(struct connection *connection);

/* Closes our side, and reads on until the exporter closes its own. */
void connection_ask_to_end(struct connection *connection);

/* The same, but only what TCP has acknowledged by now is read. */
void connection_end(struct connection *connection);

void connection_discard(struct connection *connection);

bool connection_is_shaking_hands(const struct connection *connection);
