#include "kernel/interfaces/detours.h"

#include <linux/pkt_cls.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>
#include <linux/tc_act/tc_mirred.h>
#include <stdlib.h>
#include <string.h>

#include "netlink/links.h"
#include "util/clock.h"
#include "util/memory.h"

#define QUEUE_TIME_NS (5 * NS_PER_SECOND) /* packets still come back when the filter has gone */
#define SCAN_SHARE 4 /* of a drain, scans take one part in this many at most */
#define MAX_EVENTS 65536 /* more than the socket holds */

static int compare(const void *a, const void *b)
{
	const struct detour *one = a, *other = b;
	u64 first = (u64)one->ifindex << 32 | one->ifb,
	    second = (u64)other->ifindex << 32 | other->ifb;

	return (first > second) - (first < second);
}

static struct detour *find(const struct detours *detours, u32 ifindex, u32 ifb)
{
	if (!detours->count)
		return NULL;
	return bsearch(&(struct detour){ ifindex, ifb }, detours->known, detours->count,
		       sizeof(struct detour), compare);
}

static void confirm(struct detours *detours, u32 ifindex, u32 ifb)
{
	struct detour *detour = find(detours, ifindex, ifb), fresh = { ifindex, ifb };

	if (!detour) {
		detours->known = reallocate(detours->known, detours->count + 1, sizeof(fresh));
		detour = &detours->known[detours->count++];
		for (; detour > detours->known && compare(detour - 1, &fresh) > 0; detour--)
			*detour = detour[-1];
	}
	*detour = fresh;
}

static void note_link(const struct nlmsghdr *message, void *detours)
{
	struct link link = link_of_message(message);

	if (strcmp(link.kind, "ifb") == 0)
		confirm(detours, 0, link.ifindex);
}

/* The interface that an action redirects to, or zero. */
static u32 target_of(const struct nlattr *action)
{
	static const char kind[] = "mirred";
	const struct nlattr *name = netlink_nested(action, TCA_ACT_KIND);
	const struct nlattr *found =
		netlink_nested(netlink_nested(action, TCA_ACT_OPTIONS), TCA_MIRRED_PARMS);
	const struct tc_mirred *mirred = found ? mnl_attr_get_payload(found) : NULL;

	if (!name || mnl_attr_get_payload_len(name) != sizeof(kind) ||
	    memcmp(mnl_attr_get_payload(name), kind, sizeof(kind)) != 0 || !mirred ||
	    mnl_attr_get_payload_len(found) < sizeof(*mirred))
		return 0;
	return mirred->eaction == TCA_EGRESS_REDIR ? mirred->ifindex : 0;
}

/* The attribute in which a classifier lists its actions, or zero. */
static u16 actions_attribute(const char *classifier)
{
	static const struct {
		const char *name;
		u16 attribute;
	} classifiers[] = {
		{ "u32", TCA_U32_ACT },	      { "matchall", TCA_MATCHALL_ACT },
		{ "flower", TCA_FLOWER_ACT }, { "basic", TCA_BASIC_ACT },
		{ "fw", TCA_FW_ACT },	      { "bpf", TCA_BPF_ACT },
		{ "route", TCA_ROUTE4_ACT },  { "flow", TCA_FLOW_ACT },
		{ "cgroup", TCA_CGROUP_ACT },
	};

	for (size_t i = 0; i < ARRAY_SIZE(classifiers); i++)
		if (strcmp(classifier, classifiers[i].name) == 0)
			return classifiers[i].attribute;
	return 0;
}

struct filter_reader {
	struct detours *detours;
	u32 ifindex;
};

static void note_filter(const struct nlmsghdr *message, void *context)
{
	const struct nlattr *kind = netlink_attribute(message, sizeof(struct tcmsg), TCA_KIND);
	const struct nlattr *options =
		netlink_attribute(message, sizeof(struct tcmsg), TCA_OPTIONS);
	const struct nlattr *actions =
		netlink_nested(options, actions_attribute(netlink_string(kind)));
	const struct filter_reader *reader = context;

	for (const struct nlattr *action = netlink_next(actions, NULL); action;
	     action = netlink_next(actions, action))
		if (find(reader->detours, 0, target_of(action)))
			confirm(reader->detours, reader->ifindex, target_of(action));
}

static void scan_qdisc(const struct nlmsghdr *message, void *detours)
{
	const char *kind =
		netlink_string(netlink_attribute(message, sizeof(struct tcmsg), TCA_KIND));
	const struct tcmsg *qdisc = mnl_nlmsg_get_payload(message);
	struct tcmsg *header;
	NETLINK_REQUEST(request);

	if (!qdisc->tcm_handle || strcmp(kind, "ingress") == 0)
		return;
	header = netlink_begin(request, RTM_GETTFILTER, NLM_F_DUMP, sizeof(*header));
	header->tcm_ifindex = qdisc->tcm_ifindex;
	header->tcm_parent =
		TC_H_MAKE(qdisc->tcm_handle, strcmp(kind, "clsact") == 0 ? TC_H_MIN_EGRESS : 0);
	netlink_request(request, note_filter,
			&(struct filter_reader){ detours, qdisc->tcm_ifindex });
}

static void scan(struct detours *detours)
{
	u64 now_ns = monotonic_ns();
	struct nlattr *wanted;
	NETLINK_REQUEST(request);
	int result;

	for (size_t i = 0; i < detours->count; i++)
		detours->known[i].gone_ns = detours->known[i].gone_ns ?: now_ns;
	netlink_begin(request, RTM_GETLINK, NLM_F_DUMP, sizeof(struct ifinfomsg));
	wanted = mnl_attr_nest_start(request, IFLA_LINKINFO);
	mnl_attr_put_strz(request, IFLA_INFO_KIND, "ifb");
	mnl_attr_nest_end(request, wanted);
	result = netlink_request(request, note_link, detours);
	netlink_begin(request, RTM_GETQDISC, NLM_F_DUMP, sizeof(struct tcmsg));
	if (detours->count)
		result = netlink_request(request, scan_qdisc, detours) ?: result;
	detours->stale = result;
	detours->next_scan_ns = now_ns + SCAN_SHARE * (monotonic_ns() - now_ns);
}

static bool is_ingress(u32 parent)
{
	return TC_H_MAJ(parent) == TC_H_MAJ(TC_H_INGRESS) && TC_H_MIN(parent) != TC_H_MIN_EGRESS;
}

static void note_event(const struct nlmsghdr *message, void *context)
{
	const struct tcmsg *filter = mnl_nlmsg_get_payload(message);
	struct detours *detours = context;
	u16 type = message->nlmsg_type;

	if (type == RTM_NEWLINK)
		note_link(message, detours);
	else if (type == RTM_NEWTFILTER && !is_ingress(filter->tcm_parent))
		note_filter(message, &(struct filter_reader){ detours, filter->tcm_ifindex });
	/* A filter on a shared block names no interface, and one that is replaced is not deleted. */
	if (type != RTM_NEWLINK && detours->count)
		detours->stale = true;
}

int detours_open(struct detours *detours, struct error *error)
{
	int result = netlink_listen(&detours->listener, error);

	if (!result)
		scan(detours);
	return result;
}

void detours_close(struct detours *detours)
{
	netlink_listener_close(&detours->listener);
	free(detours->known);
	*detours = (struct detours){ 0 };
}

void detours_update(struct detours *detours)
{
	if (!netlink_read_events(&detours->listener, MAX_EVENTS, note_event, detours))
		detours->stale = true;
	if (detours->stale && monotonic_ns() >= detours->next_scan_ns)
		scan(detours);
}

bool detours_returned(const struct detours *detours, const struct flow_key *key)
{
	return key->ingress_ifindex && find(detours, key->ifindex, key->ingress_ifindex);
}

void detours_expire(struct detours *detours, u64 time_ns)
{
	size_t kept = 0;

	for (size_t i = 0; i < detours->count; i++)
		if (!detours->known[i].gone_ns ||
		    detours->known[i].gone_ns + QUEUE_TIME_NS > time_ns)
			detours->known[kept++] = detours->known[i];
	detours->count = kept;
}
