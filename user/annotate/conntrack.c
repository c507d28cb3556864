#include "annotate/conntrack.h"

#include <libnetfilter_conntrack/libnetfilter_conntrack.h>
#include <linux/filter.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "annotate/channel.h"
#include "annotate/recent.h"
#include "annotate/zones.h"
#include "maps.h"
#include "netlink/netlink.h"
#include "util/clock.h"
#include "util/memory.h"

#define GET_CONNECTION (NFNL_SUBSYS_CTNETLINK << 8 | IPCTNL_MSG_CT_GET)
#define QUERY_BUFFER_SIZE (1 << 20)
#define EVENT_BUFFER_SIZE (8 << 20) /* the kernel doubles it: over 10,000 events */
#define MAX_EVENTS 32768 /* at a time; more than the buffer holds */
#define EVENT_LIFETIME_NS (500 * NS_PER_MS) /* for a flow that starts later, we ask */
#define MAX_TUPLE_EVENTS 1024 /* that one inquiry reads */
#define DUMP_SHARE 20 /* dumps take one part in so many of a core */
#define DUMP_CREDIT_NS (10 * NS_PER_SECOND) /* on average over this time */
#define RECHECKS_PER_SECOND 4096 /* queries that the events could have spared */
#define SPARE_ZONED_TUPLES 65536

struct conntrack {
	struct channel *queries, *events;
	u64 boot_offset_ns;
	struct recent *recent;
	bool tells_of_births; /* it has been seen to */
	u64 empty_ns, lost_ns; /* when the events' socket was last found empty, and overrun */
	bool overrun;
	_Atomic u64 overruns;
	u64 recheck_second, rechecks;

	struct zones zones;
	size_t dumped_tuples;
	u64 dumped_ns, next_dump_ns;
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
		  &(struct tuple){ .protocol = PROTOCOL_UDP }, 0);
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

u64 conntrack_now_ns(const struct conntrack *conntrack)
{
	return clock_ns(CLOCK_BOOTTIME) + conntrack->boot_offset_ns;
}

int conntrack_open(struct conntrack **opened, u64 boot_offset_ns, struct error *error)
{
	struct conntrack *conntrack = allocate(1, sizeof(*conntrack));
	int cause;

	conntrack->boot_offset_ns = boot_offset_ns;
	conntrack->recent = recent_new();
	zones_clear(&conntrack->zones);
	conntrack->queries = channel_open(NETLINK_NETFILTER, 0, QUERY_BUFFER_SIZE);
	cause = conntrack->queries ? probe(conntrack->queries) : errno;
	if (!cause) {
		conntrack->events = channel_open(
			NETLINK_NETFILTER, NF_NETLINK_CONNTRACK_NEW | NF_NETLINK_CONNTRACK_DESTROY,
			EVENT_BUFFER_SIZE);
		cause = conntrack->events ? 0 : errno;
	}
	if (cause) {
		conntrack_close(conntrack);
		return explain(cause, error);
	}
	leave_out_timeouts(channel_fd(conntrack->events));
	*opened = conntrack;
	return 0;
}

void conntrack_close(struct conntrack *conntrack)
{
	if (!conntrack)
		return;
	channel_close(conntrack->queries);
	channel_close(conntrack->events);
	recent_free(conntrack->recent);
	zones_clear(&conntrack->zones);
	free(conntrack);
}

static void take_event(struct conntrack *conntrack, struct nlmsghdr *message)
{
	struct connection_event event = {
		.removed = NFNL_MSG_TYPE(message->nlmsg_type) == IPCTNL_MSG_CT_DELETE,
		.after_ns = conntrack->empty_ns,
		.read_ns = conntrack_now_ns(conntrack),
	};

	if (!connection_parse(&event.connection, message))
		return;
	recent_add(conntrack->recent, &event);
	zones_add(&conntrack->zones, &event.connection);
	conntrack->tells_of_births |= !event.removed;
}

/*
 * No packet from now on has an earlier time. The programs read the clock once in a tick, and ticks
 * come late while the CPU that counts them stands still, as a virtual one does.
 */
static u64 last_tick_ns(const struct conntrack *conntrack)
{
	u64 now_ns = conntrack_now_ns(conntrack), tick_ns = clock_ns(CLOCK_MONOTONIC_COARSE);

	return now_ns - (monotonic_ns() - tick_ns);
}

static void read_events(struct conntrack *conntrack)
{
	u64 start_ns = last_tick_ns(conntrack);
	bool empty = false;

	for (int i = 0; i < MAX_EVENTS && !empty; i++) {
		struct nlmsghdr *message = channel_receive(conntrack->events);

		if (message) {
			take_event(conntrack, message);
		} else if (errno == ENOBUFS) {
			conntrack->overruns++;
			conntrack->overrun = true;
		} else {
			conntrack->empty_ns = start_ns;
			empty = true;
		}
	}
	/* The kernel says so once, and drops further events until the socket is empty. */
	if (conntrack->overrun)
		conntrack->lost_ns = conntrack_now_ns(conntrack);
	conntrack->overrun = conntrack->overrun && !empty;
}

static void take_dumped(void *zones, struct nlmsghdr *message)
{
	struct connection connection;

	if (connection_has_zone(message) && connection_parse(&connection, message))
		zones_add(zones, &connection);
}

/* Reads the whole table for its zones, unless that has taken its share of time. */
static void dump_zones(struct conntrack *conntrack)
{
	u64 start_ns = conntrack_now_ns(conntrack), work_ns;
	struct zones fresh = { 0 };
	NETLINK_REQUEST(request);
	int error;

	if (start_ns < conntrack->next_dump_ns)
		return;
	work_ns = clock_ns(CLOCK_THREAD_CPUTIME_ID);
	zones_clear(&fresh);
	netlink_begin(request, GET_CONNECTION, 0, sizeof(struct nfgenmsg));
	error = channel_dump(conntrack->queries, request, take_dumped, &fresh);
	work_ns = clock_ns(CLOCK_THREAD_CPUTIME_ID) - work_ns;
	conntrack->next_dump_ns =
		error ? start_ns + NS_PER_SECOND :
			MAX(conntrack->next_dump_ns, start_ns - MIN(start_ns, DUMP_CREDIT_NS)) +
				DUMP_SHARE * work_ns;
	zones_clear(error ? &fresh : &conntrack->zones);
	if (error)
		return;
	conntrack->zones = fresh;
	conntrack->dumped_tuples = fresh.count;
	conntrack->dumped_ns = start_ns;
}

void conntrack_follow(struct conntrack *conntrack)
{
	read_events(conntrack);
	if (!conntrack->dumped_ns || conntrack->zones.overflowed ||
	    conntrack->zones.count > 2 * conntrack->dumped_tuples + SPARE_ZONED_TUPLES)
		dump_zones(conntrack);
}

/* Whether the dump and the events since then have shown all connections up to this time. */
static bool knows_zones(const struct conntrack *conntrack, u64 time_ns)
{
	return conntrack->dumped_ns && !conntrack->zones.overflowed &&
	       (conntrack->dumped_ns > time_ns ||
		(conntrack->tells_of_births && conntrack->lost_ns < conntrack->dumped_ns));
}

bool conntrack_has_zones(const struct conntrack *conntrack)
{
	return conntrack->zones.count;
}

/* Makes one that lives, if there is none yet. NULL if there is no room. */
static struct candidate *candidate_for(struct inquiry *inquiry, const struct connection *connection)
{
	for (size_t i = 0; i < inquiry->count; i++)
		if (memcmp(&inquiry->candidates[i].connection, connection, sizeof(*connection)) ==
		    0)
			return &inquiry->candidates[i];
	if (inquiry->count == MAX_CANDIDATES) {
		inquiry->too_many = true;
		return NULL;
	}
	inquiry->candidates[inquiry->count] = (struct candidate){ *connection, 0, NOT_REMOVED };
	return &inquiry->candidates[inquiry->count++];
}

static u64 events_since_ns(const struct inquiry *inquiry)
{
	return inquiry->first_ns - MIN(inquiry->first_ns, EVENT_LIFETIME_NS);
}

/* A connection's latest event tells its end, and its earliest one its start. */
static void search_events(const struct conntrack *conntrack, struct inquiry *inquiry)
{
	struct recent_search search = { &inquiry->tuple, events_since_ns(inquiry) };
	const struct connection_event *event;
	u32 told = 0; /* a bit for each candidate */

	for (int i = 0; (event = recent_next(conntrack->recent, &search)); i++) {
		struct candidate *candidate = candidate_for(inquiry, &event->connection);

		inquiry->too_many |= i == MAX_TUPLE_EVENTS;
		if (!candidate || inquiry->too_many)
			return;
		if (!(told & BIT(candidate - inquiry->candidates)))
			candidate->removed_by_ns = event->removed ? event->read_ns : NOT_REMOVED;
		told |= BIT(candidate - inquiry->candidates);
		candidate->born_after_ns = event->removed ? 0 : event->after_ns;
	}
}

/* A zone holds a tuple once, so a new connection that is not known to be gone is the answer. */
static bool events_answer(const struct conntrack *conntrack, const struct inquiry *inquiry,
			  u16 zone)
{
	if (conntrack->lost_ns >= events_since_ns(inquiry))
		return false;
	for (size_t i = 0; i < inquiry->count; i++) {
		const struct connection *connection = &inquiry->candidates[i].connection;
		bool reply = !tuple_equal(&connection->directions[0], &inquiry->tuple);

		if (inquiry->candidates[i].removed_by_ns == NOT_REMOVED &&
		    connection->zones[reply] == zone)
			return true;
	}
	return false;
}

static void read_answer(void *inquiries, u32 number, struct nlmsghdr *message, int error)
{
	struct inquiry *inquiry = (struct inquiry *)inquiries + number;
	struct connection connection;

	if (message && connection_parse(&connection, message))
		candidate_for(inquiry, &connection);
	else if (error != ENOENT)
		inquiry->failed = true;
}

/* Asks each inquiry's nth zone. Returns false if none has so many. */
static bool ask_zone(struct conntrack *conntrack, struct inquiry *inquiries, size_t count,
		     size_t nth, bool *asked)
{
	bool any = false;

	for (size_t i = 0; i < count; i++) {
		struct inquiry *inquiry = &inquiries[i];
		u16 zones[MAX_TUPLE_ZONES];
		size_t zone_count =
			inquiry->wanted ? zones_of(&conntrack->zones, &inquiry->tuple, zones) : 0;

		if (nth >= zone_count)
			continue;
		inquiry->too_many |= zone_count > MAX_TUPLE_ZONES;
		if (inquiry->too_many)
			continue;
		any = true;
		if (!events_answer(conntrack, inquiry, zones[nth])) {
			tuple_put(channel_add(conntrack->queries, GET_CONNECTION, i),
				  &inquiry->tuple, zones[nth]);
			*asked = true;
		}
	}
	channel_exchange(conntrack->queries, read_answer, inquiries);
	return any;
}

void conntrack_inquire(struct conntrack *conntrack, struct inquiry *inquiries, size_t count)
{
	bool wanted = false, asked = false;
	u64 last_ns = 0;

	for (size_t i = 0; i < count; i++) {
		wanted |= inquiries[i].wanted;
		if (inquiries[i].wanted)
			last_ns = MAX(last_ns, inquiries[i].last_ns + KERNEL_CLOCK_ERROR_NS);
	}
	if (!wanted)
		return;
	if (!knows_zones(conntrack, last_ns))
		dump_zones(conntrack);
	for (struct inquiry *inquiry = inquiries; inquiry < inquiries + count; inquiry++) {
		if (!inquiry->wanted)
			continue;
		inquiry->count = 0;
		inquiry->too_many = false;
		inquiry->failed =
			conntrack_has_zones(conntrack) && !knows_zones(conntrack, inquiry->last_ns);
		search_events(conntrack, inquiry);
	}
	for (size_t nth = 0; ask_zone(conntrack, inquiries, count, nth, &asked); nth++)
		continue;
	if (!asked)
		return;
	read_events(conntrack); /* for those that came or went in between */
	for (size_t i = 0; i < count; i++)
		if (inquiries[i].wanted)
			search_events(conntrack, &inquiries[i]);
}

u64 conntrack_first_event_ns(const struct conntrack *conntrack, const struct tuple *tuple,
			     u64 since_ns, bool *removed)
{
	struct recent_search search = { tuple, since_ns };
	const struct connection_event *event;
	u64 first_ns = 0;

	*removed = false;
	for (int i = 0; i < MAX_TUPLE_EVENTS && (event = recent_next(conntrack->recent, &search));
	     i++) {
		*removed |= event->removed;
		first_ns = event->read_ns;
	}
	return first_ns;
}

bool conntrack_spares_query(struct conntrack *conntrack, const struct tuple *tuple, u64 since_ns)
{
	u64 second = conntrack->empty_ns / NS_PER_SECOND;

	if (!conntrack->tells_of_births || conntrack->lost_ns >= since_ns ||
	    !recent_reaches(conntrack->recent, since_ns) ||
	    recent_next(conntrack->recent, &(struct recent_search){ tuple, since_ns }))
		return false;
	if (second != conntrack->recheck_second)
		conntrack->rechecks = 0;
	conntrack->recheck_second = second;
	return ++conntrack->rechecks > RECHECKS_PER_SECOND;
}

int conntrack_event_fd(const struct conntrack *conntrack)
{
	return channel_fd(conntrack->events);
}

u64 conntrack_overruns(const struct conntrack *conntrack)
{
	return conntrack->overruns;
}
