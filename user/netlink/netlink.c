#include "netlink/netlink.h"

#include <linux/rtnetlink.h>
#include <unistd.h>

#include "util/memory.h"

#define ANSWER_SIZE (96 << 10) /* a link may have 64 KiB of alternative names */
#define LISTENER_BUFFER_SIZE (4 << 20) /* a few thousand events */

/* Events carry the sequence number of the request that caused them. */
static u32 own_sequence(void)
{
	return ~(u32)getpid();
}

void *netlink_begin(struct nlmsghdr *buffer, u16 type, u16 flags, size_t header_size)
{
	struct nlmsghdr *request = mnl_nlmsg_put_header(buffer);

	request->nlmsg_type = type;
	request->nlmsg_flags = NLM_F_REQUEST | NLM_F_ACK | flags;
	request->nlmsg_seq = own_sequence();
	return mnl_nlmsg_put_extra_header(request, header_size);
}

struct answers {
	netlink_reader *reader;
	void *context;
	bool interrupted;
};

static int pass_on(const struct nlmsghdr *message, void *context)
{
	const struct answers *answers = context;

	if (answers->reader)
		answers->reader(message, answers->context);
	return MNL_CB_OK;
}

static int read_answers(void *buffer, int size, struct answers *answers)
{
	int left = size;

	/* libmnl would give up at this flag. */
	for (struct nlmsghdr *message = buffer; mnl_nlmsg_ok(message, left);
	     message = mnl_nlmsg_next(message, &left)) {
		answers->interrupted |= message->nlmsg_flags & NLM_F_DUMP_INTR;
		message->nlmsg_flags &= ~NLM_F_DUMP_INTR;
	}
	return mnl_cb_run(buffer, size, 0, 0, pass_on, answers);
}

/* A socket for each request: one that a failed dump left half read would spoil the next. */
int netlink_request(struct nlmsghdr *request, netlink_reader *reader, void *context)
{
	struct mnl_socket *socket = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC);
	AUTO_FREE char *buffer = reallocate(NULL, ANSWER_SIZE, 1);
	struct answers answers = { reader, context };
	int result = MNL_CB_ERROR;

	if (!socket)
		return -errno;
	if (mnl_socket_sendto(socket, request, request->nlmsg_len) >= 0) {
		do {
			int size = (int)mnl_socket_recvfrom(socket, buffer, ANSWER_SIZE);

			result = size < 0 ? MNL_CB_ERROR : read_answers(buffer, size, &answers);
		} while (result == MNL_CB_OK);
	}
	result = result == MNL_CB_ERROR ? -errno : 0;
	mnl_socket_close(socket);
	return !result && answers.interrupted ? -EINTR : result;
}

int netlink_listen(struct netlink_listener *listener, struct error *error)
{
	listener->socket = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC | SOCK_NONBLOCK);
	if (!listener->socket ||
	    mnl_socket_bind(listener->socket, RTMGRP_LINK | RTMGRP_TC, MNL_SOCKET_AUTOPID))
		return FAIL(error, errno, "cannot watch the interfaces: %m");
	listener->fd = mnl_socket_get_fd(listener->socket);
	setsockopt(listener->fd, SOL_SOCKET, SO_RCVBUFFORCE, &(int){ LISTENER_BUFFER_SIZE },
		   sizeof(int));
	return 0;
}

void netlink_listener_close(struct netlink_listener *listener)
{
	if (listener->socket)
		mnl_socket_close(listener->socket);
	listener->socket = NULL;
}

bool netlink_read_events(struct netlink_listener *listener, int limit, netlink_reader *reader,
			 void *context)
{
	AUTO_FREE struct nlmsghdr *buffer = reallocate(NULL, ANSWER_SIZE, 1);
	bool lost = listener->overrun;

	while (limit--) {
		int size = (int)mnl_socket_recvfrom(listener->socket, buffer, ANSWER_SIZE);

		if (size < 0 && errno == EAGAIN) {
			listener->overrun = false;
			return !lost;
		}
		lost |= size < 0;
		for (const struct nlmsghdr *message = buffer; mnl_nlmsg_ok(message, size);
		     message = mnl_nlmsg_next(message, &size))
			if (message->nlmsg_seq != own_sequence())
				reader(message, context);
	}
	/* The kernel tells of an overrun once, and drops events until the socket is empty. */
	listener->overrun = lost;
	return !lost;
}

static const struct nlattr *if_whole(const void *attribute, const void *end)
{
	return mnl_attr_ok(attribute, (int)((const char *)end - (const char *)attribute)) ?
		       attribute :
		       NULL;
}

const struct nlattr *netlink_attribute(const struct nlmsghdr *message, size_t header_size, u16 type)
{
	const void *end = mnl_nlmsg_get_payload_tail(message);
	const struct nlattr *attribute =
		if_whole(mnl_nlmsg_get_payload_offset(message, header_size), end);

	while (attribute && mnl_attr_get_type(attribute) != type)
		attribute = if_whole(mnl_attr_next(attribute), end);
	return attribute;
}

const struct nlattr *netlink_next(const struct nlattr *nest, const struct nlattr *previous)
{
	if (!nest)
		return NULL;
	return if_whole(previous ? mnl_attr_next(previous) : mnl_attr_get_payload(nest),
			(const char *)nest + mnl_attr_get_len(nest));
}

const struct nlattr *netlink_nested(const struct nlattr *nest, u16 type)
{
	const struct nlattr *attribute = netlink_next(nest, NULL);

	while (attribute && mnl_attr_get_type(attribute) != type)
		attribute = netlink_next(nest, attribute);
	return attribute;
}

const char *netlink_string(const struct nlattr *attribute)
{
	return attribute ? mnl_attr_get_str(attribute) : "";
}
