#include "annotate/nat.h"

#include <libnetfilter_conntrack/libnetfilter_conntrack.h>
#include <linux/filter.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "annotate/channel.h"
#include "annotate/recent.h"
#include "util/clock.h"
#include "util/memory.h"

#define GET_CONNECTION (NFNL_SUBSYS_CTNETLINK << 8 | IPCTNL_MSG_CT_GET)
#define QUERY_BUFFER_SIZE (1 << 20)
#define EVENT_BUFFER_SIZE (8 << 20) /* the kernel doubles it: over 10,000 events */
#define MAX_EVENTS 32768 /* at a time; more than the buffer holds */
#define EVENT_LIFETIME_NS (500 * NS_PER_MS) /* for a flow that starts later, we ask */

struct nat {
	struct channel *queries, *events;
	struct recent *recent;
	u64 boot_offset_ns;
	_Atomic u64 overruns;
};

/* Lookups that take their flows for packets from one side of the translation. */
struct round {
	struct lookup *lookups;
	bool usual_side;
};

static void note_error(void *result, u32 number UNUSED, struct nlmsghdr *message UNUSED, int error)
{
	*(int *)result = error;
}

/* The question also makes the kernel load its module. Returns an errno. */
static int probe(struct channel *channel)
{
	int error = 0;

	tuple_put(channel_add(channel, GET_CONNECTION, 0),
		  &(struct tuple){ .protocol = PROTOCOL_UDP });
	channel_exchange(channel, note_error, &error);
	return error == ENOENT ? 0 : error;
}

static int explain(int cause, struct error *error)
{
	return FAIL(error, cause,
		    "fields: nat needs conntrack, which does not answer (%s); load the module "
		    "nf_conntrack_netlink (CONFIG_NF_CT_NETLINK), or leave nat out",
		    strerror(cause));
}

/*
 * A connection that timed out has long been silent, and such events come in floods. They alone
 * have no time left to tell. Without the filter they would only cost more.
 */
static void leave_out_timeouts(int fd)
{
	struct sock_filter code[] = {
		BPF_STMT(BPF_LD | BPF_IMM, NLMSG_SPACE(sizeof(struct nfgenmsg))),
		BPF_STMT(BPF_LDX | BPF_IMM, CTA_TIMEOUT),
		BPF_STMT(BPF_LD | BPF_B | BPF_ABS, SKF_AD_OFF + SKF_AD_NLATTR),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 0, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, 0),
		BPF_STMT(BPF_RET | BPF_K, ~0U),
	};
	struct sock_fprog program = { ARRAY_SIZE(code), code };

	setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof(program));
}

int nat_open(struct nat **opened, u64 boot_offset_ns, struct error *error)
{
	struct nat *nat = allocate(1, sizeof(*nat));
	int cause;

	nat->boot_offset_ns = boot_offset_ns;
	nat->recent = recent_new();
	nat->queries = channel_open(NETLINK_NETFILTER, 0, QUERY_BUFFER_SIZE);
	cause = nat->queries ? probe(nat->queries) : errno;
	if (!cause) {
		nat->events = channel_open(NETLINK_NETFILTER,
					   NF_NETLINK_CONNTRACK_NEW | NF_NETLINK_CONNTRACK_DESTROY,
					   EVENT_BUFFER_SIZE);
		cause = nat->events ? 0 : errno;
	}
	if (cause) {
		nat_close(nat);
		return explain(cause, error);
	}
	leave_out_timeouts(channel_fd(nat->events));
	*opened = nat;
	return 0;
}

void nat_close(struct nat *nat)
{
	if (!nat)
		return;
	channel_close(nat->queries);
	channel_close(nat->events);
	recent_free(nat->recent);
	free(nat);
}

void nat_read_events(struct nat *nat)
{
	struct connection connection;

	for (int i = 0; i < MAX_EVENTS; i++) {
		struct nlmsghdr *event = channel_receive(nat->events);

		if (!event && errno != ENOBUFS)
			return;
		if (!event)
			nat->overruns++;
		else if (connection_parse(&connection, event))
			recent_add(nat->recent, &connection,
				   clock_ns(CLOCK_BOOTTIME) + nat->boot_offset_ns);
	}
}

/* Egress is usually after NAT and ingress before it. An IFB device or loopback can differ. */
static bool is_after_nat(const struct lookup *lookup, bool usual_side)
{
	return !!(lookup->key.flags & KEY_EGRESS) == usual_side;
}

/* The tuple by which conntrack would know the flow. */
static struct tuple wanted_tuple(const struct lookup *lookup, bool usual_side)
{
	struct tuple tuple = tuple_of(&lookup->key);

	return is_after_nat(lookup, usual_side) ? tuple_inverse(&tuple) : tuple;
}

static void answer_with(struct lookup *lookup, bool usual_side, const struct connection *connection)
{
	struct tuple wanted = wanted_tuple(lookup, usual_side);
	bool after_nat = is_after_nat(lookup, usual_side);
	bool reply = tuple_equal(&wanted, &connection->directions[0]) == after_nat;
	struct tuple left = tuple_inverse(&connection->directions[!reply]);
	struct flow_key before = tuple_key(&connection->directions[reply]),
			after = tuple_key(&left);

	if (!connection_is_translated(connection)) {
		lookup->nat = LOOKUP_UNTRANSLATED;
		return;
	}
	lookup->nat = LOOKUP_FOUND;
	lookup->answer.translation = translation_between(&before, &after);
	lookup->answer.flags |=
		ANNOTATION_TRANSLATED | (after_nat ? ANNOTATION_METERED_AFTER_NAT : 0);
}

static void read_answer(void *context, u32 number, struct nlmsghdr *message, int error)
{
	const struct round *round = context;
	struct connection connection;

	if (message && connection_parse(&connection, message))
		answer_with(&round->lookups[number], round->usual_side, &connection);
	else if (error != ENOENT)
		round->lookups[number].nat = LOOKUP_FAILED;
}

/* An ICMP error belongs to the connection of the packet that it quotes, which no key holds. */
static bool is_open(const struct lookup *lookup)
{
	return lookup->nat == LOOKUP_UNKNOWN &&
	       (!flow_key_is_icmp(&lookup->key) || icmp_counterpart(&lookup->key) >= 0);
}

static bool any_is_open(const struct lookup *lookups, size_t count)
{
	while (count && !is_open(&lookups[count - 1]))
		count--;
	return count;
}

static void ask_conntrack(struct nat *nat, struct lookup *lookups, size_t count, bool usual_side)
{
	for (size_t i = 0; i < count; i++) {
		if (is_open(&lookups[i])) {
			struct tuple tuple = wanted_tuple(&lookups[i], usual_side);

			tuple_put(channel_add(nat->queries, GET_CONNECTION, i), &tuple);
		}
	}
	channel_exchange(nat->queries, read_answer, &(struct round){ lookups, usual_side });
}

static void search_events(struct nat *nat, struct lookup *lookups, size_t count, bool usual_side)
{
	if (any_is_open(lookups, count))
		nat_read_events(nat);
	for (struct lookup *lookup = lookups; lookup < lookups + count; lookup++) {
		struct tuple tuple = wanted_tuple(lookup, usual_side);
		u64 since_ns = lookup->first_ns - MIN(lookup->first_ns, EVENT_LIFETIME_NS);
		const struct connection *connection =
			is_open(lookup) ? recent_find(nat->recent, &tuple, since_ns) : NULL;

		if (connection)
			answer_with(lookup, usual_side, connection);
	}
}

static void look_on_side(struct nat *nat, struct lookup *lookups, size_t count, bool usual_side)
{
	search_events(nat, lookups, count, usual_side);
	ask_conntrack(nat, lookups, count, usual_side);
	search_events(nat, lookups, count, usual_side); /* for those removed in between */
}

void nat_look_up(struct nat *nat, struct lookup *lookups, size_t count)
{
	for (size_t i = 0; i < count; i++)
		lookups[i].nat = LOOKUP_UNKNOWN;
	look_on_side(nat, lookups, count, true);
	look_on_side(nat, lookups, count, false);
}

int nat_event_fd(const struct nat *nat)
{
	return channel_fd(nat->events);
}

u64 nat_overruns(const struct nat *nat)
{
	return nat->overruns;
}
