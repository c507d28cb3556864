/* TCP, with or without TLS, and SCTP. Each connection is a new Transport Session. */
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <openssl/ssl.h>
#include <poll.h>
#include <string.h>
#include <sys/socket.h>

#include <linux/sctp.h>

#include "transport/socket.h"
#include "transport/tls_client.h"
#include "util/clock.h"
#include "util/log.h"
#include "util/path.h"

#define KEEPALIVE_IDLE_SECONDS 30
#define KEEPALIVE_INTERVAL_SECONDS 10
#define TRIAL_NS NS_PER_SECOND
#define CLOSE_WAIT_SECONDS 1 /* for the peer's close; twice that for its acknowledgements */
#define CLOSE_POLL_NS (2 * NS_PER_MS)
#define MAX_ACKNOWLEDGEMENT_POLL_MS 64
#define MESSAGE_OVERHEAD 512 /* more than TLS adds */

static int stream_preflight(const struct sink *sink, struct error *error)
{
	return sink->address.kind == TARGET_TLS ? tls_preflight(sink, error) :
						  socket_preflight(sink, error);
}

static void set_up_tcp(int fd, size_t message_size)
{
	socket_set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
	socket_set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
	socket_set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, KEEPALIVE_IDLE_SECONDS);
	socket_set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, KEEPALIVE_INTERVAL_SECONDS);
	/*
	 * Records should wait in the queue, from where they can be spooled. poll()
	 * reports room below half of this, and then a whole message fits.
	 */
	socket_set_option(fd, IPPROTO_TCP, TCP_NOTSENT_LOWAT,
			  2 * ((int)message_size + MESSAGE_OVERHEAD));
}

static int stream_open(struct sink *sink, struct error *error)
{
	int result = socket_connect(sink, 0, error);

	if (result)
		return result;
	ipfix_numbering_clear(&sink->numbering);
	delivery_start(&sink->delivery, sink->fd, sink->address.kind == TARGET_SCTP);
	sink->message_size = sink->settings.message_size ?: DEFAULT_STREAM_MESSAGE_SIZE;
	/* Over SCTP each write is one message on stream 0, reliable and ordered, as Templates must be. */
	if (sink->address.kind == TARGET_SCTP)
		socket_set_option(sink->fd, IPPROTO_SCTP, SCTP_NODELAY, 1);
	else
		set_up_tcp(sink->fd, sink->message_size);
	if (sink->address.kind == TARGET_TLS)
		result = tls_start(sink, error);
	/* OpenSSL would answer a bare close with an alert, and that would draw a reset. */
	if (sink->tls)
		SSL_set_options(sink->tls, SSL_OP_IGNORE_UNEXPECTED_EOF);
	socket_set_timeout(sink->fd, 0); /* a slow collector is no outage */
	sink->stream.failure = 0;
	sink->on_trial = sink->live;
	return result;
}

static u64 age_of(const struct sink *sink)
{
	return monotonic_ns() - sink->delivery.connection.opened_ns;
}

static int note_break(struct sink *sink, int cause, struct error *error)
{
	sink->stream.failure = cause;
	if (cause == EPIPE)
		return FAIL(error, cause, "the collector closed the connection");
	return FAIL(error, cause, "the connection broke: %s", strerror(cause));
}

static int receive(struct sink *sink, struct error *error)
{
	struct pollfd input = { .fd = sink->fd, .events = POLLIN };
	char unwanted[256];
	ssize_t size;

	if (poll(&input, 1, 0) <= 0)
		return SINK_OK;
	if (input.revents & POLLERR)
		sink->stream.failure = socket_take_error(sink->fd);
	if (sink->tls && tls_receive(sink, error))
		return -ECONNRESET; /* with the collector's alert, if it sent one */
	if (sink->stream.failure)
		return note_break(sink, sink->stream.failure, error);
	size = sink->tls ? 1 : recv(sink->fd, unwanted, sizeof(unwanted), MSG_DONTWAIT);
	if (size < 0)
		return note_break(sink, errno, error);
	return size ? SINK_OK : FAIL(error, ECONNRESET, "the collector closed the connection");
}

static int stream_check(struct sink *sink, struct error *error)
{
	int result;

	if (sink->reloaded && socket_peer_has_moved(sink))
		return SINK_ROTATE;
	result = receive(sink, error);
	if (result && sink->on_trial)
		error_prefix(error, "it accepts a connection, but does not keep it");
	if (result)
		return result;
	delivery_update(&sink->delivery, 0);
	sink->on_trial &= age_of(sink) < MAX(sink->stream.trial_ns, TRIAL_NS);
	return SINK_OK;
}

/* TCP waits a quarter of an hour for a host that is gone, although its name may have moved on. */
static int heed_silence(struct sink *sink, struct error *error)
{
	struct tcp_info info;

	if (monotonic_ns() - sink->peer.resolved_ns < sink->settings.reconnect_ns ||
	    getsockopt(sink->fd, IPPROTO_TCP, TCP_INFO, &info, &(socklen_t){ sizeof(info) }) ||
	    (!info.tcpi_retransmits && info.tcpi_probes <= 1) || !socket_peer_has_moved(sink))
		return SINK_OK;
	sink->stream.failure = ETIMEDOUT;
	return FAIL(error, ETIMEDOUT, "the collector does not answer, and its name has moved");
}

/* Called now and then in a wait. */
static int keep_waiting(struct sink *sink, struct error *error)
{
	delivery_update(&sink->delivery, 0);
	if (sink_is_interrupted(sink))
		return FAIL(error, ECANCELED, "the collector takes nothing");
	return heed_silence(sink, error);
}

/* A collector that closes its side wants to end, however slowly it reads. */
static int await_room(struct sink *sink, struct error *error)
{
	struct pollfd room = { .fd = sink->fd, .events = POLLOUT | POLLRDHUP };
	int result = SINK_OK;

	while (!result && poll(&room, 1, SINK_POLL_MS) == 0)
		result = keep_waiting(sink, error);
	return result ?: room.revents != POLLOUT ? receive(sink, error) : SINK_OK;
}

static bool all_is_acknowledged(const struct sink *sink)
{
	return sink->delivery.acknowledged == sink->delivery.written;
}

/* So that records stay where they can be spooled, if the collector's host has gone. */
static int await_acknowledgement(struct sink *sink, struct error *error)
{
	int wait_ms = 1, result = SINK_OK;

	while (!result && !all_is_acknowledged(sink)) {
		if (poll(&(struct pollfd){ .fd = sink->fd }, 1, wait_ms) > 0)
			return note_break(sink, socket_take_error(sink->fd) ?: ECONNRESET, error);
		result = keep_waiting(sink, error);
		wait_ms = MIN(2 * wait_ms, MAX_ACKNOWLEDGEMENT_POLL_MS);
	}
	/* It is written, and the close will tell what has become of it. */
	return all_is_acknowledged(sink) || result == -ECANCELED ? SINK_OK : result;
}

static int stream_write(struct sink *sink, const void *octets, size_t size, struct error *error)
{
	int result = await_room(sink, error);

	if (result)
		return result;
	result = sink->tls ? tls_write(sink, octets, size, error) :
			     write_all(sink->fd, octets, size);
	if (result)
		return note_break(sink, -result, error);
	delivery_update(&sink->delivery, size);
	/* SCTP delays its acknowledgements, but its heartbeats find a host that is gone. */
	if (!sink->cautious || sink->address.kind == TARGET_SCTP)
		return SINK_OK;
	return await_acknowledgement(sink, error);
}

static bool may_wait_for_close(const struct sink *sink, u64 start_ns)
{
	u64 waited_ns = monotonic_ns() - start_ns, wait_ns = CLOSE_WAIT_SECONDS * NS_PER_SECOND;

	if (sink->live && delivery_is_stuck(&sink->delivery))
		return false;
	if (all_is_acknowledged(sink))
		return waited_ns < wait_ns;
	return waited_ns < 2 * wait_ns || (sink->deadline_ns && !sink_is_interrupted(sink));
}

/* Linux gives EPIPE for a reset that follows the peer's close. */
static enum ending ending_by(int failure, bool peer_closed)
{
	if (!failure)
		return peer_closed ? ENDING_CLOSED : ENDING_UNANSWERED;
	return peer_closed || failure == EPIPE ? ENDING_CLOSED_THEN_RESET : ENDING_BROKEN;
}

/* Closing with unread input would reset the connection, so this reads to the end. */
static enum ending await_close(struct sink *sink)
{
	struct timespec pause = timespec_of(CLOSE_POLL_NS);
	int failure = sink->stream.failure;
	u64 start_ns = monotonic_ns();
	bool peer_closed = false;

	/* Only a reset ends TCP before our close, and OpenSSL may have taken its errno. */
	if (shutdown(sink->fd, SHUT_WR) && !failure && sink->address.kind != TARGET_SCTP)
		failure = socket_take_error(sink->fd) ?: ECONNRESET;
	for (;; nanosleep(&pause, NULL)) {
		char unwanted[4096];
		ssize_t size =
			failure ? 1 : recv(sink->fd, unwanted, sizeof(unwanted), MSG_DONTWAIT);

		peer_closed |= !size;
		if (size < 0 && errno != EAGAIN)
			failure = errno;
		delivery_update(&sink->delivery, 0);
		failure = failure ?: socket_take_error(sink->fd);
		if (failure ||
		    (peer_closed &&
		     (all_is_acknowledged(sink) || sink->address.kind == TARGET_SCTP)) ||
		    !may_wait_for_close(sink, start_ns))
			return ending_by(failure, peer_closed);
	}
}

/*
 * A proxy with no backend may take many seconds to give up, and takes as long each time. The trial
 * then has to outlast it.
 */
static void set_next_trial(struct sink *sink, u64 life_ns)
{
	u64 longer_ns = MAX(life_ns, sink->stream.last_life_ns);
	u64 trial_ns = longer_ns + longer_ns / 4;

	if (longer_ns >= YOUNG_CONNECTION_NS || trial_ns <= TRIAL_NS ||
	    MIN(life_ns, sink->stream.last_life_ns) < longer_ns - longer_ns / 8)
		trial_ns = 0;
	if (trial_ns && !sink->stream.trial_ns)
		log_warning(
			"%s has ended two connections after about %.1f s each, as a proxy "
			"without a backend does. What it read may be lost; further records wait "
			"for a connection that lasts longer",
			sink->address.collector.host, (double)longer_ns / NS_PER_SECOND);
	sink->stream.trial_ns = trial_ns;
	sink->stream.last_life_ns = life_ns;
}

static void stream_close(struct sink *sink)
{
	u64 last = sink->delivery.written;
	enum ending ending;
	bool by_peer;

	if (sink->fd < 0)
		return;
	by_peer = poll(&(struct pollfd){ .fd = sink->fd, .events = POLLRDHUP }, 1, 0) > 0;
	if (sink->live)
		set_next_trial(sink, by_peer ? age_of(sink) : 0);
	socket_set_timeout(sink->fd, CLOSE_WAIT_SECONDS);
	/* A peer that has closed would answer TLS's last word with a reset. */
	if (sink->tls && by_peer) {
		sink->stream.failure = sink->stream.failure ?: socket_take_error(sink->fd);
		SSL_set_quiet_shutdown(sink->tls, true);
	}
	tls_end(sink);
	ending = await_close(sink);
	delivery_end(&sink->delivery, ending, last, sink->has_spool);
	if (ending == ENDING_UNANSWERED && !sink->live)
		log_warning("%s has not closed the connection, so it may not have read the records",
			    sink->address.collector.host);
	/* What is sent again must not arrive this way after all. */
	if (ending == ENDING_BROKEN || (sink->live && delivery_is_stuck(&sink->delivery)))
		setsockopt(sink->fd, SOL_SOCKET, SO_LINGER, &(struct linger){ .l_onoff = 1 },
			   sizeof(struct linger));
	close_fd(&sink->fd);
	sink->on_trial = false;
}

const struct sink_operations stream_sink = {
	.connects = true,
	.preflight = stream_preflight,
	.open = stream_open,
	.check = stream_check,
	.write = stream_write,
	.close = stream_close,
};
