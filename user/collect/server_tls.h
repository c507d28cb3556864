/* The collector's side of TLS. */
#pragma once

#include "config/settings.h"
#include "util/tls.h"

/* With listen-ca, it requires a certificate of each exporter. */
int server_tls_new(SSL_CTX **result, const struct settings *settings, struct error *error);

/* Whether a context would take this exporter's certificate, as after a reload it may not. */
bool server_tls_trusts(SSL_CTX *context, const SSL *tls);

/* Describes a failed handshake, and returns -errno. */
int server_tls_refusal(const SSL *tls, struct error *error);
