/* Requests to, and events from, the kernel's routing netlink. */
#pragma once

#include <libmnl/libmnl.h>

#include "base.h"
#include "util/error.h"

#define NETLINK_REQUEST_SIZE 512

/* Starts a request in `buffer`, and returns its zeroed header of `header_size` octets. */
void *netlink_begin(struct nlmsghdr *buffer, u16 type, u16 flags, size_t header_size);

typedef void netlink_reader(const struct nlmsghdr *message, void *context);

/*
 * Sends it, and passes each answer to `reader`, which may be NULL. Returns 0 or -errno; -EINTR is
 * for a dump that was read to its end, but whose subject changed meanwhile.
 */
int netlink_request(struct nlmsghdr *request, netlink_reader *reader, void *context);

/* For changes to links, qdiscs and filters. */
struct netlink_listener {
	struct mnl_socket *socket;
	int fd;
	bool overrun;
};

int netlink_listen(struct netlink_listener *listener, struct error *error);
void netlink_listener_close(struct netlink_listener *listener);

/* Passes on waiting events, but for those of our own requests. False if any were lost. */
bool netlink_read_events(struct netlink_listener *listener, int limit, netlink_reader *reader,
			 void *context);

/* NULL if it is absent. `nest` may be NULL. */
const struct nlattr *netlink_attribute(const struct nlmsghdr *message, size_t header_size,
				       u16 type);
const struct nlattr *netlink_nested(const struct nlattr *nest, u16 type);

/* The member of `nest` after `previous`, or the first if that is NULL. */
const struct nlattr *netlink_next(const struct nlattr *nest, const struct nlattr *previous);

const char *netlink_string(const struct nlattr *attribute);

#define NETLINK_REQUEST(name) \
	struct nlmsghdr name[NETLINK_REQUEST_SIZE / sizeof(struct nlmsghdr)] = { 0 }
