/* TCP, with or without TLS, and SCTP. Each connection is a new Transport Session. */
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <linux/sctp.h>
#include <linux/sockios.h>

#include "transport/socket.h"
#include "transport/tls_client.h"
#include "util/clock.h"
#include "util/path.h"

#define KEEPALIVE_IDLE_SECONDS 30
#define KEEPALIVE_INTERVAL_SECONDS 10
#define CLOSE_WAIT_SECONDS 1
#define MAX_ACKNOWLEDGEMENT_POLL_MS 64
#define ROOM_POLL_MS 250
#define MESSAGE_OVERHEAD 512 /* more than TLS adds */
#define MAX_READS_AT_CLOSE 4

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
	 * A break loses what the socket holds, so records should wait in the queue instead. poll()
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
	sink->message_size = sink->settings.message_size ?: DEFAULT_STREAM_MESSAGE_SIZE;
	/* Over SCTP each write is one message on stream 0, reliable and ordered, as Templates must be. */
	if (sink->address.kind == TARGET_SCTP)
		socket_set_option(sink->fd, IPPROTO_SCTP, SCTP_NODELAY, 1);
	else
		set_up_tcp(sink->fd, sink->message_size);
	if (sink->address.kind == TARGET_TLS)
		result = tls_start(sink, error);
	socket_set_timeout(sink->fd, 0); /* a slow collector is no outage */
	return result;
}

/* The first write to a connection that the collector has closed would succeed, and be lost. */
static int stream_check(struct sink *sink, struct error *error)
{
	char unwanted[256];
	ssize_t size;

	if (sink->reloaded && socket_peer_has_moved(sink))
		return SINK_ROTATE;
	if (poll(&(struct pollfd){ .fd = sink->fd, .events = POLLIN }, 1, 0) <= 0)
		return SINK_OK;
	if (sink->tls)
		return tls_receive(sink, error);
	size = recv(sink->fd, unwanted, sizeof(unwanted), MSG_DONTWAIT);
	if (size < 0)
		return FAIL(error, errno, "the connection broke: %m");
	return size ? SINK_OK : FAIL(error, ECONNRESET, "the collector closed the connection");
}

/* TCP waits a quarter of an hour for a host that is gone, although its name may have moved on. */
static int heed_silence(struct sink *sink, struct error *error)
{
	struct tcp_info info;

	if (monotonic_ns() - sink->peer.resolved_ns < sink->settings.reconnect_ns ||
	    getsockopt(sink->fd, IPPROTO_TCP, TCP_INFO, &info, &(socklen_t){ sizeof(info) }) ||
	    (!info.tcpi_retransmits && info.tcpi_probes <= 1) || !socket_peer_has_moved(sink))
		return SINK_OK;
	/* What the new address gets must not reach the old one after all. */
	setsockopt(sink->fd, SOL_SOCKET, SO_LINGER, &(struct linger){ .l_onoff = 1 },
		   sizeof(struct linger));
	return FAIL(error, ETIMEDOUT, "the collector does not answer, and its name has moved");
}

static int await_room(struct sink *sink, struct error *error)
{
	struct pollfd room = { .fd = sink->fd, .events = POLLOUT };
	int result = SINK_OK;

	while (!result && poll(&room, 1, ROOM_POLL_MS) == 0)
		result = heed_silence(sink, error);
	return result;
}

/* SCTP does not tell what is unacknowledged, but its heartbeats find a host that is gone. */
static int await_acknowledgement(struct sink *sink, struct error *error)
{
	int wait_ms = 1, unacknowledged, cause = 0;

	while (!cause && ioctl(sink->fd, SIOCOUTQ, &unacknowledged) == 0 && unacknowledged) {
		if (poll(&(struct pollfd){ .fd = sink->fd }, 1, wait_ms) > 0) {
			getsockopt(sink->fd, SOL_SOCKET, SO_ERROR, &cause,
				   &(socklen_t){ sizeof(cause) });
			cause = cause ?: ECONNRESET;
		} else if (heed_silence(sink, error)) {
			return -ETIMEDOUT;
		}
		wait_ms = MIN(2 * wait_ms, MAX_ACKNOWLEDGEMENT_POLL_MS);
	}
	if (cause && ioctl(sink->fd, SIOCOUTQ, &unacknowledged) == 0 && unacknowledged)
		return FAIL(error, cause, "the connection broke: %s", strerror(cause));
	return SINK_OK;
}

static int stream_write(struct sink *sink, const void *octets, size_t size, struct error *error)
{
	int result = await_room(sink, error);

	if (result)
		return result;
	if (sink->tls)
		result = tls_write(sink, octets, size, error);
	else if (write_all(sink->fd, octets, size))
		result = FAIL(error, errno, "the connection broke: %m");
	return !result && sink->cautious ? await_acknowledgement(sink, error) : result;
}

/* Closing with unread input would reset the connection, and discard what is still on its way. */
static void stream_close(struct sink *sink)
{
	char unwanted[4096];

	if (sink->fd < 0)
		return;
	socket_set_timeout(sink->fd, CLOSE_WAIT_SECONDS);
	tls_end(sink);
	shutdown(sink->fd, SHUT_WR);
	for (int i = 0; i < MAX_READS_AT_CLOSE; i++)
		if (recv(sink->fd, unwanted, sizeof(unwanted), 0) <= 0)
			break;
	close_fd(&sink->fd);
}

const struct sink_operations stream_sink = {
	.connects = true,
	.preflight = stream_preflight,
	.open = stream_open,
	.check = stream_check,
	.write = stream_write,
	.close = stream_close,
};
