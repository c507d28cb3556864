/*
 * blast INTERFACE PACKETS FLOWS FIRST_FLOW RATE [random] <FRAME: sends a frame over and over,
 * varying the last three octets of its source address, in turn or at random. A RATE of 0 is as fast
 * as possible.
 */
#include <err.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "util/clock.h"

#define BATCH 32
#define FRAME_ROOM 2048
#define TIME_LIMIT_SECONDS 120

static u8 frames[BATCH][FRAME_ROOM];
static struct mmsghdr messages[BATCH];

static void read_frame(void)
{
	static struct iovec vectors[BATCH];
	ssize_t size = read(STDIN_FILENO, frames[0], FRAME_ROOM);

	if (size <= 0)
		errx(1, "no frame on standard input");
	for (int i = 0; i < BATCH; i++) {
		vectors[i] = (struct iovec){ memmove(frames[i], frames[0], size), size };
		messages[i].msg_hdr = (struct msghdr){ .msg_iov = &vectors[i], .msg_iovlen = 1 };
	}
}

static int open_socket(const char *interface)
{
	struct sockaddr_ll address = { AF_PACKET, .sll_ifindex = (int)if_nametoindex(interface) };
	int fd = socket(AF_PACKET, SOCK_RAW, 0);

	if (fd < 0 || !address.sll_ifindex ||
	    bind(fd, (struct sockaddr *)&address, sizeof(address)))
		err(1, "%s", interface);
	return fd;
}

static void set_ipv4_checksum(u8 *header)
{
	u32 sum = 0;

	store16(header + 10, 0);
	for (int at = 0; at < (header[0] & 0xf) * 4; at += 2)
		sum += load16(header + at);
	store16(header + 10, 0xffff - sum % 0xffff);
}

static void set_flow(u8 *frame, u32 flow)
{
	u8 *host = frame + (frame[12] == 0x86 ? 14 + 21 : 14 + 13);

	host[0] = flow >> 16;
	host[1] = flow >> 8;
	host[2] = flow;
	if (load_be16(frame + 12) == ETH_P_IP)
		set_ipv4_checksum(frame + 14);
}

int main(int argc, char **argv)
{
	u64 packets, flows, first_flow, rate, start_ns = monotonic_ns(), random = start_ns | 1;
	int fd;

	if (argc != 6 && argc != 7)
		errx(2, "usage: blast INTERFACE PACKETS FLOWS FIRST_FLOW RATE [random] <FRAME");
	fd = open_socket(argv[1]);
	packets = strtoull(argv[2], NULL, 10);
	flows = strtoull(argv[3], NULL, 10) ?: 1;
	first_flow = strtoull(argv[4], NULL, 10);
	rate = strtoull(argv[5], NULL, 10);
	read_frame();
	alarm(TIME_LIMIT_SECONDS);
	for (u64 sent = 0; sent < packets;) {
		int count = (int)MIN(packets - sent, BATCH);

		for (int i = 0; i < count; i++)
			set_flow(frames[i],
				 first_flow +
					 (argc == 7 ? random_next(&random) : sent + i) % flows);
		count = sendmmsg(fd, messages, count, 0);
		if (count < 0 && errno != ENOBUFS)
			err(1, "cannot send");
		if (count < 0) /* the peer's ring is full, and never saw this frame */
			sched_yield();
		sent += MAX(count, 0);
		if (rate) {
			struct timespec due = timespec_of(start_ns + sent * NS_PER_SECOND / rate);

			clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL);
		}
	}
	return 0;
}
