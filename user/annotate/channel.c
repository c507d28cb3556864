#include "annotate/channel.h"

#include <errno.h>
#include <stdlib.h>

#include "util/memory.h"

#define QUERY_SIZE 256
#define ANSWER_SIZE 8192 /* the kernel makes none larger */
#define DUMP_SIZE (128 << 10) /* a link can have 64 KiB of names */

struct channel {
	struct mnl_socket *socket;
	struct nlmsghdr *last_query; /* NULL if there is none */
	u64 unanswered; /* a bit for each number */
	u32 first_sequence; /* of this exchange */
	struct nlmsghdr queries[LOOKUP_BATCH][QUERY_SIZE / sizeof(struct nlmsghdr)];
	struct nlmsghdr answer[ANSWER_SIZE / sizeof(struct nlmsghdr)];
};

_Static_assert(LOOKUP_BATCH <= 64, "the unanswered queries fit one word");

struct channel *channel_open(int bus, unsigned int groups, int buffer_size)
{
	struct channel *channel = allocate(1, sizeof(*channel));

	channel->socket = mnl_socket_open2(bus, SOCK_CLOEXEC | SOCK_NONBLOCK);
	if (!channel->socket || mnl_socket_bind(channel->socket, groups, MNL_SOCKET_AUTOPID)) {
		int cause = errno;

		channel_close(channel);
		errno = cause;
		return NULL;
	}
	if (setsockopt(channel_fd(channel), SOL_SOCKET, SO_RCVBUFFORCE, &buffer_size, sizeof(int)))
		setsockopt(channel_fd(channel), SOL_SOCKET, SO_RCVBUF, &buffer_size, sizeof(int));
	return channel;
}

void channel_close(struct channel *channel)
{
	if (channel && channel->socket)
		mnl_socket_close(channel->socket);
	free(channel);
}

int channel_fd(const struct channel *channel)
{
	return mnl_socket_get_fd(channel->socket);
}

static char *end_of_queries(struct channel *channel)
{
	return channel->last_query ? mnl_nlmsg_get_payload_tail(channel->last_query) :
				     (char *)channel->queries;
}

struct nlmsghdr *channel_add(struct channel *channel, u16 type, u32 number)
{
	struct nlmsghdr *query = mnl_nlmsg_put_header(end_of_queries(channel));

	query->nlmsg_type = type;
	query->nlmsg_flags = NLM_F_REQUEST;
	query->nlmsg_seq = channel->first_sequence + number;
	channel->unanswered |= BIT(number);
	channel->last_query = query;
	return query;
}

/* recv() takes less time than libmnl's recvmsg(), and than a share of recvmmsg(). */
struct nlmsghdr *channel_receive(struct channel *channel)
{
	int size = (int)recv(channel_fd(channel), channel->answer, ANSWER_SIZE, 0);

	if (size < 0)
		return NULL;
	errno = EBADMSG;
	return mnl_nlmsg_ok(channel->answer, size) ? channel->answer : NULL;
}

static void take_answer(struct channel *channel, struct nlmsghdr *message, answer_reader *read,
			void *context)
{
	u32 number = message->nlmsg_seq - channel->first_sequence;
	const struct nlmsgerr *refusal = mnl_nlmsg_get_payload(message);

	if (number >= LOOKUP_BATCH || !(channel->unanswered & BIT(number)))
		return;
	channel->unanswered &= ~BIT(number);
	if (message->nlmsg_type == NLMSG_ERROR)
		read(context, number, NULL, -refusal->error ?: EPROTO);
	else
		read(context, number, message, 0);
}

/* The kernel answers while it takes the queries, so what has not come by then never will. */
void channel_exchange(struct channel *channel, answer_reader *read, void *context)
{
	size_t size = end_of_queries(channel) - (char *)channel->queries;
	bool sent = size && mnl_socket_sendto(channel->socket, channel->queries, size) > 0;

	while (sent && channel->unanswered) {
		struct nlmsghdr *message = channel_receive(channel);

		if (message)
			take_answer(channel, message, read, context);
		else if (errno != ENOBUFS)
			break;
	}
	for (; channel->unanswered; channel->unanswered &= channel->unanswered - 1)
		read(context, __builtin_ctzll(channel->unanswered), NULL, ENOBUFS);
	channel->last_query = NULL;
	channel->first_sequence += LOOKUP_BATCH;
}

/* Each recv() makes the kernel prepare the next part, so there is nothing to wait for. */
int channel_dump(struct channel *channel, struct nlmsghdr *request, dump_reader *read,
		 void *context)
{
	AUTO_FREE void *buffer = reallocate(NULL, 1, DUMP_SIZE);

	request->nlmsg_flags = NLM_F_REQUEST | NLM_F_DUMP;
	request->nlmsg_seq = channel->first_sequence++;
	if (mnl_socket_sendto(channel->socket, request, request->nlmsg_len) < 0)
		return errno;
	for (;;) {
		int size = (int)recv(channel_fd(channel), buffer, DUMP_SIZE, 0);

		if (size < 0)
			return errno;
		for (struct nlmsghdr *message = buffer; mnl_nlmsg_ok(message, size);
		     message = mnl_nlmsg_next(message, &size)) {
			if (message->nlmsg_seq != request->nlmsg_seq)
				continue;
			if (message->nlmsg_type == NLMSG_DONE || message->nlmsg_type == NLMSG_ERROR)
				return -*(const int *)mnl_nlmsg_get_payload(message);
			read(context, message);
		}
	}
}
