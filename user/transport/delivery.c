#include "transport/delivery.h"

#include <netinet/in.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <linux/sctp.h>
#include <linux/sock_diag.h>
#include <linux/sockios.h>
#include <linux/tcp.h>

#include "util/clock.h"

#define HOLD_NS (DELIVERY_CHECKPOINTS * DELIVERY_CHECK_NS)
#define STUCK_NS (3 * NS_PER_SECOND)
#define READER_STUCK_NS (15 * NS_PER_SECOND) /* a slow reader opens its window in large steps */
#define MOST_UNREAD (64ULL << 20)
#define WINDOWS_PER_BUFFER 4 /* a receiver offers only a part of its buffer at a time */
#define READINGS 8

void delivery_start(struct delivery *delivery, int fd, bool sctp)
{
	delivery->acknowledged = delivery->written;
	delivery->connection =
		(struct connection_progress){ fd, sctp, delivery->written, monotonic_ns(),
					      .progress_ns = monotonic_ns() };
}

static struct tcp_info tcp_info_of(int fd)
{
	struct tcp_info info = { 0 };

	getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &(socklen_t){ sizeof(info) });
	return info;
}

/* Returns the window. The kernel's counts serve with TLS too, if no ACK comes between them. */
static u32 measure_tcp(struct delivery *delivery)
{
	const struct connection_progress *connection = &delivery->connection;
	struct tcp_info info = tcp_info_of(connection->fd);
	int unacknowledged = 0, readings = 0;
	u64 before;

	do {
		before = info.tcpi_bytes_acked;
		ioctl(connection->fd, SIOCOUTQ, &unacknowledged);
		info = tcp_info_of(connection->fd);
	} while (unacknowledged && info.tcpi_bytes_acked != before && ++readings < READINGS);
	delivery->acknowledged = connection->start + info.tcpi_bytes_acked;
	delivery->written = delivery->acknowledged + unacknowledged;
	return info.tcpi_snd_wnd;
}

/* SCTP tells only the memory of what is unacknowledged, which is more, and frees it at an abort. */
static u32 measure_sctp(struct delivery *delivery, size_t size)
{
	const struct connection_progress *connection = &delivery->connection;
	u32 memory[SK_MEMINFO_VARS] = { 0 };
	struct sctp_status status = { 0 };

	delivery->written += size;
	if (getsockopt(connection->fd, SOL_SOCKET, SO_MEMINFO, memory,
		       &(socklen_t){ sizeof(memory) }) ||
	    getsockopt(connection->fd, IPPROTO_SCTP, SCTP_STATUS, &status,
		       &(socklen_t){ sizeof(status) }))
		return connection->largest_window;
	if (delivery->written - delivery->acknowledged > memory[SK_MEMINFO_WMEM_QUEUED])
		delivery->acknowledged = delivery->written - memory[SK_MEMINFO_WMEM_QUEUED];
	return status.sstat_rwnd;
}

static bool is_behind(const struct connection_progress *connection)
{
	return connection->behind_ns && monotonic_ns() - connection->behind_ns < HOLD_NS;
}

static bool is_young(const struct connection_progress *connection)
{
	return monotonic_ns() - connection->opened_ns < YOUNG_CONNECTION_NS;
}

static void raise_mark(const struct delivery *delivery, _Atomic u64 *mark, u64 place)
{
	if (place > delivery->connection.start && place > *mark)
		*mark = place;
}

static void release(struct delivery *delivery, u64 place)
{
	raise_mark(delivery, &delivery->marks.confirmed, place);
	raise_mark(delivery, &delivery->marks.released, place);
}

static u64 acknowledged_but(const struct delivery *delivery, u64 unread)
{
	return delivery->acknowledged - MIN(MIN(unread, MOST_UNREAD), delivery->acknowledged);
}

/*
 * A window that is a little smaller may just be old news, so it keeps no record from counting as
 * sent. Such records are still held for a reset, as are all of a young connection.
 */
static void pass_checkpoint(struct delivery *delivery, u64 now_ns)
{
	struct connection_progress *connection = &delivery->connection;
	u64 *oldest =
		&connection->checkpoints[connection->checkpoint_count++ % DELIVERY_CHECKPOINTS];
	u64 buffer = WINDOWS_PER_BUFFER * (u64)connection->largest_window;
	u64 place = MIN(*oldest, acknowledged_but(delivery, is_behind(connection) ? buffer : 0));
	u64 unread = buffer - WINDOWS_PER_BUFFER * (u64)connection->window;

	raise_mark(delivery, &delivery->marks.confirmed, place);
	if (!is_young(connection))
		release(delivery, MIN(place, acknowledged_but(delivery, unread)));
	*oldest = delivery->acknowledged;
	connection->checkpoint_ns = now_ns;
}

void delivery_update(struct delivery *delivery, size_t size)
{
	struct connection_progress *connection = &delivery->connection;
	u64 acknowledged_before = delivery->acknowledged, now_ns = monotonic_ns();
	u32 window = connection->sctp ? measure_sctp(delivery, size) : measure_tcp(delivery);
	u32 little = connection->largest_window / WINDOWS_PER_BUFFER;
	bool nearly_shut = window < little;

	connection->window = window;
	connection->largest_window = MAX(connection->largest_window, window);
	if (nearly_shut) {
		connection->behind_ns = now_ns;
		connection->first_shut = connection->first_shut ?: delivery->acknowledged;
	}
	if (delivery->acknowledged > acknowledged_before ||
	    (!nearly_shut && delivery->acknowledged == delivery->written))
		connection->progress_ns = now_ns;
	if (now_ns - connection->checkpoint_ns >= DELIVERY_CHECK_NS)
		pass_checkpoint(delivery, now_ns);
}

/* Spares one window while that is wide open, and a whole buffer when it is shut. */
void delivery_release_early(struct delivery *delivery, u64 place)
{
	const struct connection_progress *connection = &delivery->connection;
	u64 unread = WINDOWS_PER_BUFFER * (u64)connection->largest_window -
		     (WINDOWS_PER_BUFFER - 1) * (u64)connection->window;

	release(delivery, MIN(place, acknowledged_but(delivery, unread)));
}

/* More has gone through than a buffer holds, or than a window that was nearly shut had left. */
static bool has_been_read(const struct delivery *delivery)
{
	const struct connection_progress *connection = &delivery->connection;
	u64 window = connection->largest_window;

	return delivery->acknowledged - connection->start > WINDOWS_PER_BUFFER * window ||
	       (connection->first_shut &&
		delivery->acknowledged - connection->first_shut > window * 3 / 4);
}

bool delivery_is_stuck(const struct delivery *delivery)
{
	return monotonic_ns() - delivery->connection.progress_ns >
	       (has_been_read(delivery) ? READER_STUCK_NS : STUCK_NS);
}

/*
 * A peer that closes with octets unread resets the connection. So does one that gets more after
 * its close, but those are not acknowledged.
 */
static bool takes_all(const struct delivery *delivery, enum ending ending, u64 last, bool wary)
{
	if (ending == ENDING_CLOSED_THEN_RESET)
		return delivery->acknowledged < last && !is_behind(&delivery->connection);
	if (ending == ENDING_UNANSWERED)
		return !delivery_is_stuck(delivery) &&
		       (!wary || !is_young(&delivery->connection) || has_been_read(delivery));
	return ending == ENDING_CLOSED;
}

/* The path or the host has failed, which says nothing against what arrived before. */
static bool has_fallen_silent(const struct delivery *delivery, u64 last)
{
	return delivery->acknowledged < last && delivery_is_stuck(delivery) &&
	       !is_behind(&delivery->connection);
}

void delivery_end(struct delivery *delivery, enum ending ending, u64 last, bool wary)
{
	/* SCTP's shutdown completes only when everything is acknowledged. */
	if (delivery->connection.sctp && ending == ENDING_CLOSED)
		delivery->acknowledged = delivery->written;
	if (takes_all(delivery, ending, last, wary))
		release(delivery, delivery->acknowledged);
	else if (has_fallen_silent(delivery, last))
		release(delivery, delivery->marks.confirmed);
	delivery->ended = true;
}
