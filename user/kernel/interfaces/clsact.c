#include "kernel/interfaces/clsact.h"

#include <errno.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/un.h>

#include "kernel/interfaces/qdisc.h"
#include "netlink/netlink.h"
#include "util/memory.h"

#define FILTER_NAME "ipfixmeter"
#define FILTER_NAME_WITH_QDISC FILTER_NAME "+qdisc"
#define CLAIM_PREFIX "ipfixmeter-clsact-"
#define PRIORITIES_TRIED 16

static int bind_claim(u32 handle)
{
	AUTO_CLOSE int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	int length = snprintf(address.sun_path + 1, sizeof(address.sun_path) - 1,
			      CLAIM_PREFIX "%08x", handle);

	if (fd < 0 || bind(fd, (struct sockaddr *)&address,
			   offsetof(struct sockaddr_un, sun_path) + 1 + length))
		return -errno;
	return TAKE_FD(fd);
}

int clsact_claim_handle(u32 *handle)
{
	randomize(handle, sizeof(*handle));
	*handle |= 1;
	return bind_claim(*handle);
}

int clsact_handle_of(int claim_fd, u32 *handle)
{
	struct sockaddr_un address = { 0 };
	socklen_t size = sizeof(address) - 1;

	if (getsockname(claim_fd, (struct sockaddr *)&address, &size))
		return -errno;
	*handle = strtoul(address.sun_path + 1 + strlen(CLAIM_PREFIX), NULL, 16);
	return *handle ? 0 : -EINVAL;
}

bool clsact_handle_is_claimed(u32 handle)
{
	AUTO_CLOSE int fd = bind_claim(handle);

	return fd < 0;
}

static u32 parent_of(bool egress)
{
	return TC_H_MAKE(TC_H_CLSACT, egress ? TC_H_MIN_EGRESS : TC_H_MIN_INGRESS);
}

static void begin_filter(struct nlmsghdr *request, u16 type, u16 flags,
			 const struct clsact_filter *filter)
{
	struct tcmsg *header = netlink_begin(request, type, flags, sizeof(*header));

	header->tcm_ifindex = (int)filter->ifindex;
	header->tcm_parent = parent_of(filter->egress);
	header->tcm_handle = filter->handle;
	header->tcm_info = TC_H_MAKE((u32)filter->priority << 16, BE16(ETH_P_ALL));
	mnl_attr_put_strz(request, TCA_KIND, "bpf");
}

int clsact_replace(const struct clsact_filter *filter, int program_fd)
{
	NETLINK_REQUEST(request);
	struct nlattr *options;

	begin_filter(request, RTM_NEWTFILTER, NLM_F_CREATE | NLM_F_REPLACE, filter);
	options = mnl_attr_nest_start(request, TCA_OPTIONS);
	mnl_attr_put_u32(request, TCA_BPF_FD, program_fd);
	mnl_attr_put_strz(request, TCA_BPF_NAME,
			  filter->own_qdisc ? FILTER_NAME_WITH_QDISC : FILTER_NAME);
	mnl_attr_put_u32(request, TCA_BPF_FLAGS, TCA_BPF_FLAG_ACT_DIRECT);
	mnl_attr_put_u32(request, TCA_BPF_FLAGS_GEN, TCA_CLS_FLAGS_SKIP_HW);
	mnl_attr_nest_end(request, options);
	return netlink_request(request, NULL, NULL);
}

static int ensure_qdisc(struct clsact_filter *filter, u64 *patience_ns)
{
	int result = qdisc_add(filter->ifindex, patience_ns);
	struct clsact_listing listing;

	filter->own_qdisc = result == 0;
	if (result != -EEXIST)
		return result;
	if (has_ingress_qdisc(filter->ifindex))
		return filter->egress ? -EEXIST : 0;
	filter->own_qdisc = qdisc_is_abandoned(filter->ifindex);
	listing = clsact_list(filter->ifindex);
	for (size_t i = 0; i < listing.count; i++)
		filter->own_qdisc |= listing.filters[i].own_qdisc;
	return 0;
}

static void remove_unused_qdisc(u32 ifindex)
{
	if (!clsact_list(ifindex).occupied)
		qdisc_remove(ifindex);
}

void clsact_remove_abandoned_qdisc(u32 ifindex)
{
	if (qdisc_is_abandoned(ifindex))
		remove_unused_qdisc(ifindex);
}

int clsact_add(struct clsact_filter *filter, int program_fd, u64 *patience_ns)
{
	int result = ensure_qdisc(filter, patience_ns);

	if (result)
		return result;
	/* A priority holds filters of one kind and protocol only. */
	filter->priority = 0;
	do {
		filter->priority++;
		result = clsact_replace(filter, program_fd);
	} while (result == -EINVAL && filter->priority < PRIORITIES_TRIED);
	/* Every pass tries again, and must not stop the link's queues each time. */
	if (result && filter->own_qdisc)
		qdisc_abandon(filter->ifindex);
	return result;
}

int clsact_remove(const struct clsact_filter *filter)
{
	NETLINK_REQUEST(request);
	int result;

	begin_filter(request, RTM_DELTFILTER, 0, filter);
	result = netlink_request(request, NULL, NULL);
	if (!result && filter->own_qdisc)
		remove_unused_qdisc(filter->ifindex);
	return result;
}

static void list_filter(const struct nlmsghdr *message, void *context)
{
	const struct tcmsg *header = mnl_nlmsg_get_payload(message);
	const char *kind = netlink_string(netlink_attribute(message, sizeof(*header), TCA_KIND));
	const struct nlattr *options = netlink_attribute(message, sizeof(*header), TCA_OPTIONS);
	const char *name = strcmp(kind, "bpf") == 0 ?
				   netlink_string(netlink_nested(options, TCA_BPF_NAME)) :
				   "";
	bool own_qdisc = strcmp(name, FILTER_NAME_WITH_QDISC) == 0;
	struct clsact_listing *listing = context;

	listing->occupied = true;
	if ((own_qdisc || strcmp(name, FILTER_NAME) == 0) && listing->count < CLSACT_MAX_LISTED)
		listing->filters[listing->count++] = (struct clsact_filter){
			.ifindex = header->tcm_ifindex,
			.handle = header->tcm_handle,
			.priority = header->tcm_info >> 16,
			.egress = header->tcm_parent == parent_of(true),
			.own_qdisc = own_qdisc,
		};
}

static void list_hook(u32 ifindex, bool egress, struct clsact_listing *listing)
{
	NETLINK_REQUEST(request);
	struct tcmsg *header = netlink_begin(request, RTM_GETTFILTER, NLM_F_DUMP, sizeof(*header));

	header->tcm_ifindex = (int)ifindex;
	header->tcm_parent = parent_of(egress);
	if (netlink_request(request, list_filter, listing))
		listing->occupied = true;
}

struct clsact_listing clsact_list(u32 ifindex)
{
	struct clsact_listing listing = { 0 };

	list_hook(ifindex, false, &listing);
	/* An ingress qdisc would answer with its ingress filters again. */
	if (!listing.count || !has_ingress_qdisc(ifindex))
		list_hook(ifindex, true, &listing);
	return listing;
}
