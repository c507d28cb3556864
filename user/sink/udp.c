/* UDP: paced, within the path's MTU, and undeterred by a collector that is away. */
#include <arpa/inet.h>
#include <string.h>
#include <sys/socket.h>

#include "sink/socket.h"
#include "util/clock.h"

#define DEFAULT_MESSAGE_SIZE 1400
#define BURST_MESSAGES 8

static void fit_message_size(struct sink *sink)
{
	bool ipv6 = sink->udp.ipv6;
	size_t size = sink->settings.message_size ?: DEFAULT_MESSAGE_SIZE;
	socklen_t option_size = sizeof(int);
	int mtu;

	if (getsockopt(sink->fd, ipv6 ? IPPROTO_IPV6 : IPPROTO_IP, ipv6 ? IPV6_MTU : IP_MTU, &mtu,
		       &option_size) == 0)
		size = MIN(size, (size_t)MIN(mtu, 0xffff) - (ipv6 ? 48 : 28));
	sink->message_size = MAX(size, MIN_MESSAGE_SIZE);
}

/* The Sequence Number goes on: many collectors tell exporters apart by address alone. */
static int udp_open(struct sink *sink, struct error *error)
{
	struct connection connection;
	int result = socket_connect(sink, SOCK_DGRAM, sink->udp.address_number, &connection, error);

	if (result)
		return result;
	close_fd(&sink->fd);
	sink->fd = connection.fd;
	sink->udp.address_number = connection.address_number;
	sink->udp.address_count = connection.address_count;
	sink->udp.resolved_ns = monotonic_ns();
	sink->udp.ipv6 = connection.ipv6;
	fit_message_size(sink);
	return SINK_OK;
}

/* Tries the name's other addresses at once, and starts over once in a reconnect interval. */
static int refused(struct sink *sink, struct error *error)
{
	struct in6_addr numeric;
	const char *host = sink->address.collector.host;
	bool is_name = !strchr(host, ':') && inet_pton(AF_INET, host, &numeric) != 1;
	bool has_next = sink->udp.address_number + 1 < sink->udp.address_count;

	if (is_name &&
	    (has_next || monotonic_ns() - sink->udp.resolved_ns >= sink->settings.reconnect_ns)) {
		sink->udp.address_number = has_next ? sink->udp.address_number + 1 : 0;
		udp_open(sink, error); /* if it fails, the old socket stays */
	}
	error_set(error, "nothing listens there (ICMP unreachable)");
	return SINK_REFUSED;
}

/* ICMP errors wait on the socket until something asks for them. */
static int udp_check(struct sink *sink, struct error *error)
{
	socklen_t size = sizeof(int);
	int cause = 0;

	getsockopt(sink->fd, SOL_SOCKET, SO_ERROR, &cause, &size);
	if (cause != EMSGSIZE)
		return cause ? refused(sink, error) : SINK_OK;
	fit_message_size(sink);
	error_set(error, "a message was too large for the path; sending smaller ones");
	return SINK_REFUSED;
}

static void pace(struct sink *sink)
{
	u64 gap = NS_PER_SECOND / sink->settings.udp_rate, now = monotonic_ns();
	u64 burst = MIN(BURST_MESSAGES * gap, now);

	sink->udp.next_send_ns = MAX(sink->udp.next_send_ns, now - burst) + gap;
	if (sink->udp.next_send_ns > now) {
		/* Sleeping for half a burst at a time saves wakeups. */
		struct timespec until =
			timespec_of(sink->udp.next_send_ns + MIN(burst / 2, 2 * NS_PER_MS));

		clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL);
	}
}

static int udp_write(struct sink *sink, const void *octets, size_t size, struct error *error)
{
	pace(sink);
	if (send(sink->fd, octets, size, 0) >= 0)
		return udp_check(sink, error);
	/* That may have been the error of an earlier datagram, and then this one did not go. */
	if (send(sink->fd, octets, size, 0) >= 0)
		return refused(sink, error);
	return FAIL(error, errno, "cannot send: %m");
}

static void udp_close(struct sink *sink)
{
	close_fd(&sink->fd);
}

const struct sink_operations udp_sink = {
	.open = udp_open,
	.check = udp_check,
	.write = udp_write,
	.close = udp_close,
};
