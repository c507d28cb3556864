#include "source/kernel/interfaces/netlink.h"

#include <errno.h>

#include "util/memory.h"

#define ANSWER_SIZE 65536

void *netlink_begin(struct nlmsghdr *buffer, u16 type, u16 flags, size_t header_size)
{
	struct nlmsghdr *request = mnl_nlmsg_put_header(buffer);

	request->nlmsg_type = type;
	request->nlmsg_flags = NLM_F_REQUEST | NLM_F_ACK | flags;
	return mnl_nlmsg_put_extra_header(request, header_size);
}

/* A socket for each request: one that a failed dump left half read would spoil the next. */
int netlink_request(struct nlmsghdr *request, mnl_cb_t callback, void *context)
{
	struct mnl_socket *socket = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC);
	AUTO_FREE char *answer = reallocate(NULL, ANSWER_SIZE, 1);
	int result = MNL_CB_ERROR;

	if (!socket)
		return -errno;
	if (mnl_socket_sendto(socket, request, request->nlmsg_len) >= 0) {
		do {
			ssize_t size = mnl_socket_recvfrom(socket, answer, ANSWER_SIZE);

			result = size < 0 ? MNL_CB_ERROR :
					    mnl_cb_run(answer, size, 0, 0, callback, context);
		} while (result == MNL_CB_OK);
	}
	result = result == MNL_CB_ERROR ? -errno : 0;
	mnl_socket_close(socket);
	return result;
}

static const struct nlattr *find(const void *start, const void *end, u16 type)
{
	for (const struct nlattr *attribute = start;
	     mnl_attr_ok(attribute, (int)((const char *)end - (const char *)attribute));
	     attribute = mnl_attr_next(attribute))
		if (mnl_attr_get_type(attribute) == type)
			return attribute;
	return NULL;
}

const struct nlattr *netlink_attribute(const struct nlmsghdr *message, size_t header_size, u16 type)
{
	return find(mnl_nlmsg_get_payload_offset(message, header_size),
		    mnl_nlmsg_get_payload_tail(message), type);
}

const struct nlattr *netlink_nested(const struct nlattr *nest, u16 type)
{
	const char *start = nest ? mnl_attr_get_payload(nest) : NULL;

	return start ? find(start, start + mnl_attr_get_payload_len(nest), type) : NULL;
}

const char *netlink_string(const struct nlattr *attribute)
{
	return attribute ? mnl_attr_get_str(attribute) : "";
}
