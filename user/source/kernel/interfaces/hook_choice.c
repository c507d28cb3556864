#include "source/kernel/interfaces/hook_choice.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include "util/memory.h"

static bool ask_driver(int fd, const char *name, u32 command, u32 *answer)
{
	struct ethtool_value value = { .cmd = command };
	struct ifreq request = { .ifr_data = (void *)&value };

	copy_string(request.ifr_name, sizeof(request.ifr_name), name);
	if (ioctl(fd, SIOCETHTOOL, &request))
		return false;
	*answer = value.data;
	return true;
}

struct offloads offloads_of(const struct link *link)
{
	AUTO_CLOSE int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	u32 flags = 0, gro = 0;
	bool known = ask_driver(fd, link->name, ETHTOOL_GFLAGS, &flags) &&
		     ask_driver(fd, link->name, ETHTOOL_GGRO, &gro);

	return (struct offloads){ known, gro || flags & ETH_FLAG_LRO, flags & ETH_FLAG_RXVLAN };
}

bool xdp_hook_is_ours(const struct link *link)
{
	struct bpf_prog_info info = { 0 };
	AUTO_CLOSE int fd = -1;
	u32 id;

	if (bpf_xdp_query_id((int)link->ifindex, 0, &id) == 0)
		fd = bpf_prog_get_fd_by_id(id);
	return bpf_obj_get_info_by_fd(fd, &info, &(u32){ sizeof(info) }) == 0 &&
	       strcmp(info.name, "ipfixmeter_xdp") == 0;
}

const char *objection_to_xdp(const struct link *link, struct offloads offloads, bool mirror_port)
{
	if (!link->ethernet)
		return "XDP needs an Ethernet header";
	if (link->has_xdp)
		return "another program holds the XDP hook";
	if (strcmp(link->kind, "veth") == 0)
		return "XDP on a veth turns off its peer's segmentation offload";
	if (link->kind[0])
		return "XDP saves nothing on a virtual device";
	if (!offloads.known)
		return "the driver does not tell which offloads XDP would disturb";
	if (offloads.strips_vlan_tags)
		return "XDP would not see the VLAN tags that the card strips";
	if (offloads.merges_packets)
		return "with GRO, TC meters many packets in one run";
	if (link->up && !mirror_port)
		return "attaching XDP resets the card's queues, which drops traffic";
	return NULL;
}
