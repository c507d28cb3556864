/* What the TLS of targets and of listeners share. Errors name the settings PREFIX-ca and so on. */
#pragma once

#include <openssl/ssl.h>

#include "base.h"
#include "util/error.h"

/* NULL after a failure. It speaks version 1.2 or later. */
SSL_CTX *tls_context_new(const SSL_METHOD *method, bool dtls);
void tls_context_free(SSL_CTX **context);

/* Why the last call failed. `errno` was zero before it. */
const char *tls_last_failure(const char *if_no_cause);

/* Whatever the file holds is trusted: a root, an intermediate, or the peer's own. */
int tls_trust(SSL_CTX *context, const char *prefix, const char *path, struct error *error);

/* `key` is empty if it is in the certificate's file. */
int tls_present(SSL_CTX *context, const char *prefix, const char *certificate, const char *key,
		struct error *error);
