#include "kernel/interfaces/qdisc.h"

#include <linux/gen_stats.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>
#include <net/if.h>

#include "netlink/netlink.h"
#include "util/clock.h"
#include "util/log.h"

#define LOOK_INTERVAL_NS (2 * NS_PER_MS)

/* The mark is an empty chain: no packet meets it, it holds no priority, and it ends with the qdisc. */
#define MARK_CHAIN 47394739

/* The kernel refuses it if the qdisc there is of another kind. */
static int request_qdisc(u16 type, u16 flags, u32 ifindex, const char *kind)
{
	NETLINK_REQUEST(request);
	struct tcmsg *header = netlink_begin(request, type, flags, sizeof(*header));

	header->tcm_ifindex = (int)ifindex;
	header->tcm_parent = TC_H_CLSACT;
	header->tcm_handle = TC_H_MAKE(TC_H_CLSACT, 0);
	mnl_attr_put_strz(request, TCA_KIND, kind);
	return netlink_request(request, NULL, NULL);
}

bool has_ingress_qdisc(u32 ifindex)
{
	return request_qdisc(RTM_GETQDISC, 0, ifindex, "ingress") == 0;
}

static void note_queue(const struct nlmsghdr *message, void *packets)
{
	const struct nlattr *queue = netlink_nested(
		netlink_attribute(message, sizeof(struct tcmsg), TCA_STATS2), TCA_STATS_QUEUE);

	if (queue && mnl_attr_get_payload_len(queue) >= sizeof(struct gnet_stats_queue))
		*(u32 *)packets = ((struct gnet_stats_queue *)mnl_attr_get_payload(queue))->qlen;
}

/* The root's count includes its children, and under mq or mqprio every transmit queue. */
static u32 waiting_packets(u32 ifindex)
{
	NETLINK_REQUEST(request);
	struct tcmsg *header = netlink_begin(request, RTM_GETQDISC, NLM_F_ECHO, sizeof(*header));
	u32 packets = 0;

	header->tcm_ifindex = (int)ifindex;
	header->tcm_parent = TC_H_ROOT;
	netlink_request(request, note_queue, &packets);
	return packets;
}

/* Returns how many packets still wait. */
static u32 await_empty_queue(u32 ifindex, u64 *patience_ns)
{
	u64 limit_ns = MIN(*patience_ns, QDISC_LINK_PATIENCE_NS), waited_ns = 0;
	const struct timespec interval = timespec_of(LOOK_INTERVAL_NS);
	u64 start_ns = monotonic_ns();
	u32 packets;

	while ((packets = waiting_packets(ifindex)) && waited_ns < limit_ns) {
		nanosleep(&interval, NULL);
		waited_ns = monotonic_ns() - start_ns;
	}
	*patience_ns -= MIN(waited_ns, *patience_ns);
	return packets;
}

int qdisc_add(u32 ifindex, u64 *patience_ns)
{
	char name[IF_NAMESIZE];
	u32 packets;
	int result;

	if (request_qdisc(RTM_GETQDISC, 0, ifindex, "clsact") == 0 || has_ingress_qdisc(ifindex))
		return -EEXIST;
	packets = await_empty_queue(ifindex, patience_ns);
	result = request_qdisc(RTM_NEWQDISC, NLM_F_CREATE | NLM_F_EXCL, ifindex, "clsact");
	if (!result && packets && if_indextoname(ifindex, name))
		log_warning("%s: adding the clsact qdisc may have dropped the %u packets in its "
			    "queue; to avoid that, add it before the link comes up: tc qdisc add "
			    "dev %s clsact",
			    name, packets, name);
	return result;
}

void qdisc_remove(u32 ifindex)
{
	u32 packets = waiting_packets(ifindex);
	char name[IF_NAMESIZE];

	if (!packets) {
		request_qdisc(RTM_DELQDISC, 0, ifindex, "clsact");
		return;
	}
	qdisc_abandon(ifindex);
	if (if_indextoname(ifindex, name))
		log_info("%s: the empty clsact qdisc stays, as removing it could drop the %u "
			 "packets in the queue; a later agent removes it",
			 name, packets);
}

static int request_mark(u16 type, u16 flags, u32 ifindex)
{
	NETLINK_REQUEST(request);
	struct tcmsg *header = netlink_begin(request, type, flags, sizeof(*header));

	header->tcm_ifindex = (int)ifindex;
	header->tcm_parent = TC_H_MAKE(TC_H_CLSACT, TC_H_MIN_INGRESS);
	mnl_attr_put_u32(request, TCA_CHAIN, MARK_CHAIN);
	return netlink_request(request, NULL, NULL);
}

void qdisc_abandon(u32 ifindex)
{
	request_mark(RTM_NEWCHAIN, NLM_F_CREATE | NLM_F_EXCL, ifindex);
}

bool qdisc_is_abandoned(u32 ifindex)
{
	return request_mark(RTM_GETCHAIN, 0, ifindex) == 0;
}
