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
#define WINDOWS_PER_BUFFER 4 /* a receiver offers only a part of its buffer at a time */
#define READINGS 8

void delivery_start(struct delivery *delivery, int fd, bool sctp)
{
	delivery->acknowledged = delivery->written;
	delivery->connection = (struct connection_progress){ fd, sctp, delivery->written,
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

static void confirm(struct delivery *delivery, u64 place)
{
	if (place > delivery->connection.start && place > delivery->confirmed)
		delivery->confirmed = place;
}

static void pass_checkpoint(struct delivery *delivery, u64 now_ns)
{
	struct connection_progress *connection = &delivery->connection;
	u64 *oldest =
		&connection->checkpoints[connection->checkpoint_count++ % DELIVERY_CHECKPOINTS];
	u64 unread =
		is_behind(connection) ? WINDOWS_PER_BUFFER * (u64)connection->largest_window : 0;

	confirm(delivery,
		MIN(*oldest, delivery->acknowledged - MIN(unread, delivery->acknowledged)));
	*oldest = delivery->acknowledged;
	connection->checkpoint_ns = now_ns;
}

void delivery_update(struct delivery *delivery, size_t size)
{
	struct connection_progress *connection = &delivery->connection;
	u64 acknowledged_before = delivery->acknowledged, now_ns = monotonic_ns();
	u32 window = connection->sctp ? measure_sctp(delivery, size) : measure_tcp(delivery);
	bool nearly_shut = window < connection->largest_window / WINDOWS_PER_BUFFER;

	connection->largest_window = MAX(connection->largest_window, window);
	if (nearly_shut)
		connection->behind_ns = now_ns;
	if (delivery->acknowledged > acknowledged_before ||
	    (!nearly_shut && delivery->acknowledged == delivery->written))
		connection->progress_ns = now_ns;
	if (now_ns - connection->checkpoint_ns >= DELIVERY_CHECK_NS)
		pass_checkpoint(delivery, now_ns);
}

void delivery_confirm_early(struct delivery *delivery, u64 place)
{
	confirm(delivery, MIN(place, delivery->acknowledged));
}

bool delivery_is_stuck(const struct delivery *delivery)
{
	return monotonic_ns() - delivery->connection.progress_ns > STUCK_NS;
}

/*
 * A peer that closes with octets unread resets the connection. So does one that gets more after
 * its close, but those are not acknowledged.
 */
static bool has_read(const struct delivery *delivery, enum ending ending, u64 last)
{
	if (ending == ENDING_CLOSED_THEN_RESET)
		return delivery->acknowledged < last && !is_behind(&delivery->connection);
	return ending == ENDING_CLOSED ||
	       (ending == ENDING_UNANSWERED && !delivery_is_stuck(delivery));
}

void delivery_end(struct delivery *delivery, enum ending ending, u64 last)
{
	/* SCTP's shutdown completes only when everything is acknowledged. */
	if (delivery->connection.sctp && ending == ENDING_CLOSED)
		delivery->acknowledged = delivery->written;
	if (has_read(delivery, ending, last))
		confirm(delivery, delivery->acknowledged);
	delivery->ended = true;
}
