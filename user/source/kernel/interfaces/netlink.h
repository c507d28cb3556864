/* Requests to the kernel's routing netlink. */
#pragma once

#include <libmnl/libmnl.h>

#include "base.h"

#define NETLINK_REQUEST_SIZE 512

/* Starts a request in `buffer`, and returns its zeroed header of `header_size` octets. */
void *netlink_begin(struct nlmsghdr *buffer, u16 type, u16 flags, size_t header_size);

/* Sends it, and passes each answer to `callback`, which may be NULL. Returns 0 or -errno. */
int netlink_request(struct nlmsghdr *request, mnl_cb_t callback, void *context);

/* NULL if it is absent. `nest` may be NULL. */
const struct nlattr *netlink_attribute(const struct nlmsghdr *message, size_t header_size,
				       u16 type);
const struct nlattr *netlink_nested(const struct nlattr *nest, u16 type);
const char *netlink_string(const struct nlattr *attribute);

#define NETLINK_REQUEST(name) \
	struct nlmsghdr name[NETLINK_REQUEST_SIZE / sizeof(struct nlmsghdr)] = { 0 }
