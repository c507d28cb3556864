#include "util/tls.h"

#include <openssl/err.h>
#include <string.h>

#define UNKNOWN_CAUSE "OpenSSL does not say why"

/* The system's OpenSSL configuration may ask for more. DTLS counts its versions downwards. */
static void require_version_1_2(SSL_CTX *context, bool dtls)
{
	long lowest = SSL_CTX_get_min_proto_version(context);

	if (dtls ? !lowest || lowest > DTLS1_2_VERSION : lowest < TLS1_2_VERSION)
		SSL_CTX_set_min_proto_version(context, dtls ? DTLS1_2_VERSION : TLS1_2_VERSION);
}

SSL_CTX *tls_context_new(const SSL_METHOD *method, bool dtls)
{
	SSL_CTX *context;

	/* A target's thread can still be waiting inside OpenSSL when the process exits. */
	OPENSSL_init_ssl(OPENSSL_INIT_NO_ATEXIT, NULL);
	context = SSL_CTX_new(method);
	if (!context)
		return NULL;
	require_version_1_2(context, dtls);
	SSL_CTX_set_default_passwd_cb_userdata(context, ""); /* a daemon cannot prompt */
	return context;
}

void tls_context_free(SSL_CTX **context)
{
	SSL_CTX_free(*context);
}

const char *tls_last_failure(const char *if_no_cause)
{
	int cause = errno;
	unsigned long code = ERR_get_error();
	const char *reason = ERR_reason_error_string(code);

	ERR_clear_error();
	if (ERR_SYSTEM_ERROR(code))
		return strerror(ERR_GET_REASON(code));
	if (reason)
		return reason;
	return cause ? strerror(cause == EAGAIN ? ETIMEDOUT : cause) : if_no_cause;
}

int tls_trust(SSL_CTX *context, const char *prefix, const char *path, struct error *error)
{
	X509_VERIFY_PARAM_set_flags(SSL_CTX_get0_param(context), X509_V_FLAG_PARTIAL_CHAIN);
	if (!SSL_CTX_load_verify_locations(context, path, NULL))
		return FAIL(error, EINVAL, "cannot load %s-ca %s: %s; give a readable PEM file",
			    prefix, path, tls_last_failure(UNKNOWN_CAUSE));
	return 0;
}

int tls_present(SSL_CTX *context, const char *prefix, const char *certificate, const char *key,
		struct error *error)
{
	key = *key ? key : certificate;
	if (!SSL_CTX_use_certificate_chain_file(context, certificate))
		return FAIL(error, EINVAL, "cannot load %s-cert %s: %s; give a readable PEM file",
			    prefix, certificate, tls_last_failure(UNKNOWN_CAUSE));
	if (!SSL_CTX_use_PrivateKey_file(context, key, SSL_FILETYPE_PEM) ||
	    !SSL_CTX_check_private_key(context))
		return FAIL(error, EINVAL,
			    "cannot load a key from %s: %s; set %s-key to the certificate's key, "
			    "in PEM and without a passphrase",
			    key, tls_last_failure(UNKNOWN_CAUSE), prefix);
	return 0;
}
