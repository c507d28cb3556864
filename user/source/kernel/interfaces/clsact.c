#include "source/kernel/interfaces/clsact.h"

#include <errno.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/un.h>

#include "source/kernel/interfaces/netlink.h"
#include "util/memory.h"

#define FILTER_NAME "ipfixmeter"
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

static void begin_filter(struct nlmsghdr *request, u16 type, u16 flags,
			 const struct clsact_filter *filter)
{
	struct tcmsg *header = netlink_begin(request, type, flags, sizeof(*header));

	header->tcm_ifindex = (int)filter->ifindex;
	header->tcm_parent =
		TC_H_MAKE(TC_H_CLSACT, filter->egress ? TC_H_MIN_EGRESS : TC_H_MIN_INGRESS);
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
	mnl_attr_put_strz(request, TCA_BPF_NAME, FILTER_NAME);
	mnl_attr_put_u32(request, TCA_BPF_FLAGS, TCA_BPF_FLAG_ACT_DIRECT);
	mnl_attr_put_u32(request, TCA_BPF_FLAGS_GEN, TCA_CLS_FLAGS_SKIP_HW);
	mnl_attr_nest_end(request, options);
	return netlink_request(request, NULL, NULL);
}

/* Returns -EINVAL if the older ingress qdisc is in its place. */
static int ensure_qdisc(u32 ifindex)
{
	NETLINK_REQUEST(request);
	struct tcmsg *header = netlink_begin(request, RTM_NEWQDISC, NLM_F_CREATE, sizeof(*header));

	header->tcm_ifindex = (int)ifindex;
	header->tcm_parent = TC_H_CLSACT;
	header->tcm_handle = TC_H_MAKE(TC_H_CLSACT, 0);
	mnl_attr_put_strz(request, TCA_KIND, "clsact");
	return netlink_request(request, NULL, NULL);
}

int clsact_add(struct clsact_filter *filter, int program_fd)
{
	int result = ensure_qdisc(filter->ifindex);

	/* An ingress qdisc takes ingress filters as well as clsact does. */
	if (result == -EINVAL && filter->egress)
		return -EEXIST;
	if (result && result != -EINVAL)
		return result;
	/* A priority holds filters of one kind and protocol only. */
	for (filter->priority = 1;; filter->priority++) {
		result = clsact_replace(filter, program_fd);
		if (result != -EINVAL || filter->priority == PRIORITIES_TRIED)
			return result;
	}
}

int clsact_remove(const struct clsact_filter *filter)
{
	NETLINK_REQUEST(request);

	begin_filter(request, RTM_DELTFILTER, 0, filter);
	return netlink_request(request, NULL, NULL);
}

struct listing {
	struct clsact_filter hook;
	struct clsact_filter *filters;
	size_t count;
};

static int list_filter(const struct nlmsghdr *message, void *context)
{
	const struct tcmsg *header = mnl_nlmsg_get_payload(message);
	const char *kind = netlink_string(netlink_attribute(message, sizeof(*header), TCA_KIND));
	const struct nlattr *options = netlink_attribute(message, sizeof(*header), TCA_OPTIONS);
	struct listing *listing = context;

	if (strcmp(kind, "bpf") == 0 && listing->count < CLSACT_MAX_LISTED &&
	    strcmp(netlink_string(netlink_nested(options, TCA_BPF_NAME)), FILTER_NAME) == 0)
		listing->filters[listing->count++] = (struct clsact_filter){
			.ifindex = listing->hook.ifindex,
			.handle = header->tcm_handle,
			.priority = header->tcm_info >> 16,
			.egress = listing->hook.egress,
		};
	return MNL_CB_OK;
}

size_t clsact_list(u32 ifindex, bool egress, struct clsact_filter filters[CLSACT_MAX_LISTED])
{
	struct listing listing = { .hook = { ifindex, .egress = egress }, .filters = filters };
	NETLINK_REQUEST(request);

	begin_filter(request, RTM_GETTFILTER, NLM_F_DUMP, &listing.hook);
	netlink_request(request, list_filter, &listing);
	return listing.count;
}
