/* A netlink socket that takes many queries in one system call, and gives one answer to each. */
#pragma once

#include <libmnl/libmnl.h>

#include "annotate/lookup.h"

struct channel;

/* NULL with errno set. `groups` are those whose events it is to get. */
struct channel *channel_open(int bus, unsigned int groups, int buffer_size);
void channel_close(struct channel *channel);
int channel_fd(const struct channel *channel);

/* Starts a query of up to 256 octets. Each `number` is below LOOKUP_BATCH, and used once. */
struct nlmsghdr *channel_add(struct channel *channel, u16 type, u32 number);

/* `message` is NULL if `error` is not zero. The reader may change it. */
typedef void answer_reader(void *context, u32 number, struct nlmsghdr *message, int error);

/* Sends the queries, and calls `read` once for each. */
void channel_exchange(struct channel *channel, answer_reader *read, void *context);

typedef void dump_reader(void *context, struct nlmsghdr *message);

/* Asks for a whole table, between exchanges. The reader may change a message. Returns an errno. */
int channel_dump(struct channel *channel, struct nlmsghdr *request, dump_reader *read,
		 void *context);

/* The next message, good until the next call. Else NULL; errno is ENOBUFS if some were dropped. */
struct nlmsghdr *channel_receive(struct channel *channel);
