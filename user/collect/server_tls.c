#include "collect/server_tls.h"

#include <openssl/err.h>

#define MAX_CERTIFICATES_SIZE 32768 /* of an exporter's chain */

static int configure(SSL_CTX *context, const struct settings *settings, struct error *error)
{
	if (!context)
		return FAIL(error, ENOMEM, "cannot set up TLS");
	/* An exporter that closes with tickets unread loses what it has not yet sent. */
	SSL_CTX_set_num_tickets(context, 0);
	SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
	/* The messages' own lengths tell if one is cut off. */
	SSL_CTX_set_options(context, SSL_OP_NO_TICKET | SSL_OP_NO_RENEGOTIATION |
					     SSL_OP_IGNORE_UNEXPECTED_EOF);
	SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS);
	SSL_CTX_clear_mode(context, SSL_MODE_AUTO_RETRY); /* no read may last without end */
	SSL_CTX_set_max_cert_list(context, MAX_CERTIFICATES_SIZE);
	if (tls_present(context, "listen", settings->listen_cert, settings->listen_key, error))
		return -EINVAL;
	if (!settings->listen_ca[0])
		return 0;
	SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);
	return tls_trust(context, "listen", settings->listen_ca, error);
}

int server_tls_new(SSL_CTX **result, const struct settings *settings, struct error *error)
{
	CLEANUP(tls_context_free) SSL_CTX *context = tls_context_new(TLS_server_method(), false);
	int status = configure(context, settings, error);

	if (!status) {
		*result = context;
		context = NULL;
	}
	return status;
}

bool server_tls_trusts(SSL_CTX *context, const SSL *tls)
{
	X509 *certificate = SSL_get0_peer_certificate(tls);
	X509_STORE_CTX *check;
	bool trusted;

	if (SSL_CTX_get_verify_mode(context) == SSL_VERIFY_NONE)
		return true;
	check = X509_STORE_CTX_new();
	trusted = check && certificate &&
		  X509_STORE_CTX_init(check, SSL_CTX_get_cert_store(context), certificate,
				      SSL_get_peer_cert_chain(tls));
	if (trusted) {
		X509_STORE_CTX_set_flags(check, X509_V_FLAG_PARTIAL_CHAIN);
		trusted = X509_verify_cert(check) == 1;
	}
	X509_STORE_CTX_free(check);
	ERR_clear_error();
	return trusted;
}

int server_tls_refusal(const SSL *tls, struct error *error)
{
	int reason = ERR_GET_REASON(ERR_peek_error());
	const char *cause = tls_last_failure("the exporter hung up");
	long verdict = SSL_get_verify_result(tls);

	if (verdict != X509_V_OK)
		return FAIL(error, EACCES,
			    "its certificate is refused: %s; listen-ca must hold it, or an issuer",
			    X509_verify_cert_error_string(verdict));
	if (reason == SSL_R_PEER_DID_NOT_RETURN_A_CERTIFICATE)
		return FAIL(error, EACCES, "it has no certificate, and listen-ca requires one");
	if (reason == SSL_R_WRONG_VERSION_NUMBER)
		return FAIL(error, EPROTO, "it does not speak TLS; listen with tcp:// for it");
	return FAIL(error, EPROTO, "the TLS handshake failed: %s", cause);
}
