#include "annotate/rules.h"

#include <errno.h>
#include <linux/fib_rules.h>
#include <linux/rtnetlink.h>

#include "netlink/netlink.h"

static const struct nlattr *attribute_of(const struct nlmsghdr *message, u16 type)
{
	return netlink_attribute(message, sizeof(struct fib_rule_hdr), type);
}

static void add_mark(struct rules *rules, u32 mark)
{
	for (size_t i = 0; i < rules->mark_count; i++)
		if (rules->marks[i] == mark)
			return;
	if (rules->mark_count == MAX_MARKS)
		rules->too_many_marks = true;
	else
		rules->marks[rules->mark_count++] = mark;
}

static void add_rule(void *context, struct nlmsghdr *message)
{
	static const u16 selectors[] = { FRA_SRC,      FRA_IIFNAME,	FRA_L3MDEV,
					 FRA_IP_PROTO, FRA_SPORT_RANGE, FRA_DPORT_RANGE,
					 FRA_UID_RANGE };
	const struct nlattr *mark = attribute_of(message, FRA_FWMARK);
	const struct nlattr *mask = attribute_of(message, FRA_FWMASK);
	struct rules *rules = context;

	for (size_t i = 0; i < ARRAY_SIZE(selectors); i++)
		rules->see_packet |= attribute_of(message, selectors[i]) != NULL;
	/* A rule for the mark 0 has only a mask, which is a mark that it does not match. */
	if (mark || mask)
		add_mark(rules, mnl_attr_get_u32(mark ?: mask));
}

int rules_read(struct rules *rules, struct channel *channel, u8 family)
{
	NETLINK_REQUEST(request);
	struct fib_rule_hdr *header = netlink_begin(request, RTM_GETRULE, 0, sizeof(*header));
	int error;

	*rules = (struct rules){ 0 };
	header->family = family;
	error = channel_dump(channel, request, add_rule, rules);
	/* The kernel may be built without rules, or without IPv6. */
	return error == EOPNOTSUPP || error == EAFNOSUPPORT ? 0 : error;
}
