#include "transport/clickhouse/http.h"

#include <stdlib.h>
#include <string.h>

#include "transport/clickhouse/libcurl.h"
#include "transport/clickhouse/password.h"
#include "transport/socket.h"

#define SILENCE_SECONDS 60L
#define IDLE_SECONDS 2L /* ClickHouse may close an idle connection after 3 */
#define GRACE_NS \
	NS_PER_SECOND /* a sound server is let finish, so that no insert is left in doubt */
#define MAX_ANSWER_SIZE (1U << 20)
#define FIRST_ERROR_STATUS 300

/* In libcurl, an option that is refused keeps its default. */
#define SET(http, option, value) \
	((http)->unsupported |= (http)->curl.easy_setopt((http)->handle, CURLOPT_##option, value))

struct http {
	struct libcurl curl;
	CURL *handle;
	CURLM *transfers; /* which has the connection, and lets a wait be interrupted */
	unsigned int unsupported;
	struct curl_slist *headers, *detour;
	const struct sink *sink;
	struct text url; /* up to its parameters */

	/* Of the current request. */
	const struct http_request *request;
	struct http_answer *answer;
	struct text part;
	size_t part_sent;
	struct error socket_error;
	char curl_error[CURL_ERROR_SIZE];
};

static curl_socket_t open_socket(void *context, curlsocktype purpose UNUSED,
				 struct curl_sockaddr *address)
{
	struct http *http = context;
	int fd = socket_bound(http->sink, address->family, &http->socket_error);

	return fd < 0 ? CURL_SOCKET_BAD : fd;
}

static size_t read_body(char *to, size_t size, size_t count, void *context)
{
	struct http *http = context;

	http->answer->asked = true;
	if (http->part_sent == http->part.length) {
		text_clear(&http->part);
		http->part_sent = 0;
		http->request->fill(http->request->context, &http->part);
	}
	size = MIN(size * count, http->part.length - http->part_sent);
	memcpy(to, text_string(&http->part) + http->part_sent, size);
	http->part_sent += size;
	return size;
}

/* libcurl would repeat a request that a reused connection did not answer. */
static int refuse_to_rewind(void *context UNUSED, curl_off_t offset UNUSED, int origin UNUSED)
{
	return CURL_SEEKFUNC_FAIL;
}

static size_t take_answer(char *from, size_t size, size_t count, void *context)
{
	struct text *body = &((struct http *)context)->answer->body;

	if (body->length + size * count > MAX_ANSWER_SIZE)
		return 0;
	text_add_octets(body, from, size * count);
	return size * count;
}

static void add_authority(struct text *out, const char *host, const char *port)
{
	const char *zone = strchr(host, '%');

	if (zone)
		text_printf(out, "[%.*s%%25%s]:%s", (int)(zone - host), host, zone + 1, port);
	else
		text_printf(out, strchr(host, ':') ? "[%s]:%s" : "%s:%s", host, port);
}

/* libcurl expects the URL's host in the certificate, but can connect to another. */
static void set_up_address(struct http *http, const struct endpoint *server)
{
	bool tls = http->sink->address.kind == TARGET_CLICKHOUSE_TLS;
	const char *name = tls ? http->sink->settings.tls_server_name : "";
	AUTO_TEXT(detour);

	text_add(&http->url, tls ? "https://" : "http://");
	add_authority(&http->url, *name ? name : server->host, server->port);
	if (!*name)
		return;
	text_add(&detour, "::");
	add_authority(&detour, server->host, server->port);
	http->detour = http->curl.slist_append(NULL, detour.data);
	SET(http, CONNECT_TO, http->detour);
}

static void set_up_connections(struct http *http)
{
	SET(http, OPENSOCKETFUNCTION, open_socket);
	SET(http, OPENSOCKETDATA, http);
	SET(http, PROXY, "");
	SET(http, NOSIGNAL, 1L);
	SET(http, MAXAGE_CONN, IDLE_SECONDS);
	SET(http, CONNECTTIMEOUT, (long)CONNECT_TIMEOUT_SECONDS);
	SET(http, LOW_SPEED_LIMIT, 1L);
	SET(http, LOW_SPEED_TIME, SILENCE_SECONDS);
}

static void set_up_requests(struct http *http)
{
	static const char *const headers[] = { "Content-Type: text/plain; charset=UTF-8",
					       "Transfer-Encoding: chunked", "Expect:" };

	for (size_t i = 0; i < ARRAY_SIZE(headers); i++)
		http->headers = http->curl.slist_append(http->headers, headers[i]);
	SET(http, HTTPHEADER, http->headers);
	SET(http, HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1);
	SET(http, USERAGENT, "ipfixmeter/" VERSION);
	SET(http, POST, 1L);
	SET(http, FOLLOWLOCATION, 0L);
	SET(http, READFUNCTION, read_body);
	SET(http, READDATA, http);
	SET(http, SEEKFUNCTION, refuse_to_rewind);
	SET(http, WRITEFUNCTION, take_answer);
	SET(http, WRITEDATA, http);
	SET(http, ERRORBUFFER, http->curl_error);
}

static void set_up_tls(struct http *http, const struct export_settings *settings)
{
	SET(http, SSL_VERIFYPEER, settings->tls_verify ? 1L : 0L);
	SET(http, SSL_VERIFYHOST, settings->tls_verify ? 2L : 0L);
	SET(http, SSLVERSION, (long)CURL_SSLVERSION_TLSv1_2);
	SET(http, KEYPASSWD, ""); /* a daemon cannot prompt */
	if (settings->tls_ca[0]) {
		SET(http, CAINFO, settings->tls_ca);
		SET(http, CAPATH, NULL);
	}
	if (settings->tls_cert[0])
		SET(http, SSLCERT, settings->tls_cert);
	if (settings->tls_key[0])
		SET(http, SSLKEY, settings->tls_key);
}

static int set_up_user(struct http *http, const struct export_settings *settings,
		       struct error *error)
{
	CLEANUP(password_wipe) struct password password = { 0 };

	if (settings->clickhouse_password_file[0] &&
	    password_read(&password, settings->clickhouse_password_file, error))
		return -EINVAL;
	SET(http, USERNAME, settings->clickhouse_user[0] ? settings->clickhouse_user : "default");
	SET(http, PASSWORD, password.text);
	return 0;
}

static int set_up(struct http *http, struct error *error)
{
	http->handle = http->curl.easy_init();
	http->transfers = http->curl.multi_init();
	if (!http->handle || !http->transfers)
		return FAIL(error, ENOMEM, "cannot set up libcurl");
	set_up_address(http, &http->sink->address.collector);
	set_up_connections(http);
	set_up_requests(http);
	if (http->sink->address.kind == TARGET_CLICKHOUSE_TLS)
		set_up_tls(http, &http->sink->settings);
	if (set_up_user(http, &http->sink->settings, error))
		return -EINVAL;
	if (http->unsupported)
		return FAIL(
			error, ENOTSUP,
			"this libcurl lacks an option; install version 7.66 or later, with TLS");
	return 0;
}

int http_new(struct http **made, const struct sink *sink, struct error *error)
{
	struct http *http = allocate(1, sizeof(*http));
	int result;

	http->sink = sink;
	result = libcurl_load(&http->curl, error) ?: set_up(http, error);
	if (result)
		http_free(http);
	*made = result ? NULL : http;
	return result;
}

void http_free(struct http *http)
{
	if (!http)
		return;
	if (http->handle) {
		http->curl.easy_cleanup(http->handle);
		http->curl.slist_free_all(http->headers);
		http->curl.slist_free_all(http->detour);
	}
	if (http->transfers)
		http->curl.multi_cleanup(http->transfers);
	text_free(&http->url);
	text_free(&http->part);
	free(http);
}

int http_choose_family(struct http *http, struct error *error)
{
	int family = socket_source_family(http->sink, error);

	if (family > 0)
		SET(http, IPRESOLVE,
		    (long)(family == AF_INET ? CURL_IPRESOLVE_V4 : CURL_IPRESOLVE_V6));
	return MIN(family, 0);
}

static int describe_failure(const struct http *http, CURLcode code, struct error *error)
{
	const char *cause = http->curl_error[0] ? http->curl_error : http->curl.easy_strerror(code);
	long number = 0;

	switch (code) {
	case CURLE_COULDNT_RESOLVE_HOST:
		return FAIL(error, EHOSTUNREACH, "cannot resolve %s",
			    http->sink->address.collector.host);
	case CURLE_COULDNT_CONNECT:
		if (http->socket_error.text[0])
			return FAIL(error, ENOTCONN, "%s", http->socket_error.text);
		http->curl.easy_getinfo(http->handle, CURLINFO_OS_ERRNO, &number);
		return FAIL(error, ENOTCONN, "cannot connect: %s",
			    number ? strerror((int)number) : cause);
	case CURLE_PEER_FAILED_VERIFICATION:
		return FAIL(error, EACCES, "%s; see tls-ca and tls-server-name", cause);
	case CURLE_SSL_CONNECT_ERROR:
		return FAIL(error, EPROTO, "the TLS handshake failed: %s; is that the https_port?",
			    cause);
	case CURLE_OPERATION_TIMEDOUT:
		return FAIL(error, ETIMEDOUT, "the server does not answer: %s", cause);
	case CURLE_ABORTED_BY_CALLBACK:
		return FAIL(error, ECANCELED, "the server has not answered yet");
	case CURLE_WRITE_ERROR:
		return FAIL(error, EMSGSIZE, "the answer is too long to be ClickHouse's");
	case CURLE_SEND_FAIL_REWIND:
	case CURLE_GOT_NOTHING:
		return FAIL(error, ECONNRESET,
			    "the server closed the connection without an answer");
	case CURLE_SEND_ERROR:
	case CURLE_RECV_ERROR:
	case CURLE_PARTIAL_FILE:
		return FAIL(error, ECONNRESET, "the connection broke: %s", cause);
	default:
		return FAIL(error, EIO, "the request failed: %s", cause);
	}
}

static CURLcode perform(struct http *http)
{
	const struct libcurl *curl = &http->curl;
	u64 start_ns = monotonic_ns();
	CURLcode code = CURLE_FAILED_INIT;
	const CURLMsg *outcome;
	int running;

	if (curl->multi_add_handle(http->transfers, http->handle))
		return code;
	while (!curl->multi_perform(http->transfers, &running) && running) {
		if (sink_is_interrupted(http->sink) && monotonic_ns() - start_ns >= GRACE_NS) {
			code = CURLE_ABORTED_BY_CALLBACK;
			break;
		}
		if (curl->multi_poll(http->transfers, NULL, 0, SINK_POLL_MS, NULL))
			break;
	}
	outcome = curl->multi_info_read(http->transfers, &running);
	if (outcome)
		code = outcome->data.result;
	curl->multi_remove_handle(http->transfers, http->handle);
	return code;
}

int http_post(struct http *http, const struct http_request *request, struct http_answer *answer,
	      struct error *error)
{
	AUTO_TEXT(url);
	CURLcode code;

	http->request = request;
	http->answer = answer;
	http->part_sent = http->part.length;
	http->socket_error.text[0] = http->curl_error[0] = '\0';
	text_printf(&url, "%s/?%s", http->url.data, request->parameters);
	SET(http, URL, url.data);
	code = perform(http);
	http->curl.easy_getinfo(http->handle, CURLINFO_RESPONSE_CODE, &answer->status);
	/* A server that refuses need not take the rest of the body. */
	return !code || answer->status >= FIRST_ERROR_STATUS ? 0 :
							       describe_failure(http, code, error);
}
