/* The TLS and DTLS client. Functions return 0 or -errno. */
#pragma once

#include "transport/sink.h"

/* Loads the certificates and keys, to see that they load, and warns of what RFC 7011 forbids. */
int tls_preflight(const struct sink *sink, struct error *error);

/* Shakes hands on the sink's socket. Certificates are read anew, so renewals take effect. */
int tls_start(struct sink *sink, struct error *error);

/* Takes in what the collector sent, without waiting. Fails if that ends the connection. */
int tls_receive(struct sink *sink, struct error *error);

/* Fails with the system's errno, if there was one. DTLS can go on after that. */
int tls_write(struct sink *sink, const void *octets, size_t size, struct error *error);
void tls_end(struct sink *sink);
