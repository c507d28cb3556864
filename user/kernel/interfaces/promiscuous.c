#include "kernel/interfaces/promiscuous.h"

#include <linux/if_packet.h>
#include <sys/socket.h>

int promiscuous_open(struct error *error)
{
	int fd = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0);

	if (fd < 0)
		return FAIL(error, errno,
			    "promiscuous mode needs CAP_NET_RAW and a packet socket: %m; "
			    "ipfixmeter(8) shows how to grant them to the service");
	return fd;
}

int promiscuous_set(int fd, u32 ifindex, bool on)
{
	struct packet_mreq membership = { .mr_ifindex = (int)ifindex,
					  .mr_type = PACKET_MR_PROMISC };

	if (setsockopt(fd, SOL_PACKET, on ? PACKET_ADD_MEMBERSHIP : PACKET_DROP_MEMBERSHIP,
		       &membership, sizeof(membership)))
		return -errno;
	return 0;
}
