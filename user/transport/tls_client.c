#include "transport/tls_client.h"

#include <fcntl.h>
#include <openssl/err.h>
#include <openssl/x509v3.h>
#include <poll.h>
#include <string.h>

#include "transport/socket.h"
#include "transport/waiting.h"
#include "util/clock.h"
#include "util/log.h"
#include "util/tls.h"

#define CLIENT_VERDICT_WAIT_NS (500 * NS_PER_MS)
#define HANDSHAKE_TICK_NS (100 * NS_PER_MS)
#define MAX_RECORDS_READ 16

static SSL_CTX *new_context(const struct sink *sink)
{
	bool dtls = sink->operations->datagrams;

	return tls_context_new(dtls ? DTLS_client_method() : TLS_client_method(), dtls);
}

static const char *last_failure(void)
{
	return tls_last_failure("the collector hung up");
}

static int configure(SSL_CTX *context, const struct sink *sink, struct error *error)
{
	const struct export_settings *settings = &sink->settings;

	if (!context)
		return FAIL(error, ENOMEM, "cannot set up TLS: %s", last_failure());
	SSL_CTX_set_verify(context, settings->tls_verify ? SSL_VERIFY_PEER : SSL_VERIFY_NONE, NULL);
	if (!settings->tls_ca[0])
		SSL_CTX_set_default_verify_paths(context);
	else if (tls_trust(context, "tls", settings->tls_ca, error))
		return -EINVAL;
	if (!settings->tls_cert[0])
		return 0;
	return tls_present(context, "tls", settings->tls_cert, settings->tls_key, error);
}

int tls_preflight(const struct sink *sink, struct error *error)
{
	CLEANUP(tls_context_free) SSL_CTX *context = new_context(sink);
	int result = configure(context, sink, error);
	AUTO_TEXT(name);

	target_address_print(&sink->address, &name);
	if (!result && !sink->settings.tls_cert[0])
		log_warning(
			"%s: no client certificate, although RFC 7011 requires one; set tls-cert",
			name.data);
	if (!result && !sink->settings.tls_verify)
		log_warning("%s: the collector is not verified, although RFC 7011 requires it; set "
			    "tls-ca instead of tls-verify",
			    name.data);
	return result;
}

/* Neither a certificate nor the server_name extension has the final dot: RFC 6066, section 3. */
static bool expect_name(SSL *tls, const char *written)
{
	AUTO_FREE char *name = duplicate(written);
	size_t length = strlen(name);

	if (length > 1 && name[length - 1] == '.' && name[length - 2] != '.')
		name[length - 1] = '\0';
	if (X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(tls), name))
		return true;
	SSL_set_hostflags(tls, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
	return SSL_set1_host(tls, name) && SSL_set_tlsext_host_name(tls, name);
}

static const char *cure_for(long verdict)
{
	switch (verdict) {
	case X509_V_ERR_CERT_HAS_EXPIRED:
	case X509_V_ERR_CERT_NOT_YET_VALID:
		return "renew it, or set this host's clock";
	case X509_V_ERR_HOSTNAME_MISMATCH:
	case X509_V_ERR_IP_ADDRESS_MISMATCH:
		return "set tls-server-name to a name that it holds";
	default:
		return "set tls-ca to a file that holds it, or one of its issuers";
	}
}

static int handshake_failure(const struct sink *sink, const char *name, struct error *error)
{
	long verdict = SSL_get_verify_result(sink->tls);

	if (!sink->settings.tls_verify || verdict == X509_V_OK)
		return FAIL(error, EPROTO, "the TLS handshake failed: %s", last_failure());
	ERR_clear_error();
	return FAIL(error, EACCES, "the collector's certificate is not valid for %s: %s; %s", name,
		    X509_verify_cert_error_string(verdict), cure_for(verdict));
}

static bool attach_socket(const struct sink *sink)
{
	BIO *bio;

	if (!sink->operations->datagrams)
		return SSL_set_fd(sink->tls, sink->fd);
	bio = BIO_new_dgram(sink->fd, BIO_NOCLOSE);
	SSL_set_bio(sink->tls, bio, bio);
	return bio && BIO_ctrl_set_connected(bio, &sink->peer.address);
}

/* Left to itself, OpenSSL would repeat unanswered flights for minutes. Returns 0 or -errno. */
static int shake_hands(const struct sink *sink)
{
	u64 deadline_ns = monotonic_ns() + CONNECT_TIMEOUT_SECONDS * NS_PER_SECOND;
	bool dtls = sink->operations->datagrams;

	for (;;) {
		int need;

		errno = 0;
		need = SSL_get_error(sink->tls, SSL_connect(sink->tls));
		if (need == SSL_ERROR_NONE)
			return 0;
		if (monotonic_ns() >= deadline_ns ||
		    (need != SSL_ERROR_WANT_READ && need != SSL_ERROR_WANT_WRITE &&
		     !(dtls && need == SSL_ERROR_SYSCALL && errno == ENOBUFS)))
			return -EPROTO;
		if (sink_wait(sink, sink->fd, need == SSL_ERROR_WANT_WRITE ? POLLOUT : POLLIN,
			      monotonic_ns() + HANDSHAKE_TICK_NS) < 0)
			return -ECANCELED;
		if (dtls && need == SSL_ERROR_WANT_READ)
			DTLSv1_handle_timeout(sink->tls);
	}
}

int tls_start(struct sink *sink, struct error *error)
{
	CLEANUP(tls_context_free) SSL_CTX *context = new_context(sink);
	const char *name = sink->settings.tls_server_name[0] ? sink->settings.tls_server_name :
							       sink->address.collector.host;
	int flags = fcntl(sink->fd, F_GETFL), result;

	if (configure(context, sink, error))
		return -EINVAL;
	sink->tls = SSL_new(context);
	if (!sink->tls || !attach_socket(sink) || !expect_name(sink->tls, name))
		return FAIL(error, EINVAL, "cannot set up TLS: %s", last_failure());
	ERR_clear_error();
	fcntl(sink->fd, F_SETFL, flags | O_NONBLOCK);
	result = shake_hands(sink);
	fcntl(sink->fd, F_SETFL, flags);
	if (result == -EPROTO)
		return handshake_failure(sink, name, error);
	/* TLS 1.3 rejects a client only after the handshake. Records sent until then would be lost. */
	if (!result && SSL_version(sink->tls) == TLS1_3_VERSION)
		result = sink_wait(sink, sink->fd, POLLIN, monotonic_ns() + CLIENT_VERDICT_WAIT_NS);
	if (result < 0)
		return FAIL(error, ECANCELED, "the collector has not finished the TLS handshake");
	return tls_receive(sink, error);
}

int tls_receive(struct sink *sink, struct error *error)
{
	int flags = fcntl(sink->fd, F_GETFL), result = 1;
	char unwanted[256];

	fcntl(sink->fd, F_SETFL, flags | O_NONBLOCK);
	errno = 0;
	for (int i = 0; i < MAX_RECORDS_READ && result > 0; i++)
		result = SSL_read(sink->tls, unwanted, sizeof(unwanted));
	result = SSL_get_error(sink->tls, result);
	fcntl(sink->fd, F_SETFL, flags);
	if (result == SSL_ERROR_NONE || result == SSL_ERROR_WANT_READ ||
	    result == SSL_ERROR_WANT_WRITE)
		return 0;
	return FAIL(error, ECONNRESET, "the collector ended the TLS session: %s", last_failure());
}

int tls_write(struct sink *sink, const void *octets, size_t size, struct error *error)
{
	errno = 0;
	if (SSL_write(sink->tls, octets, (int)size) <= 0)
		return FAIL(error, errno ?: EPIPE, "the connection broke: %s", last_failure());
	return 0;
}

void tls_end(struct sink *sink)
{
	if (sink->tls && SSL_is_init_finished(sink->tls))
		SSL_shutdown(sink->tls);
	ERR_clear_error();
	SSL_free(sink->tls);
	sink->tls = NULL;
}
