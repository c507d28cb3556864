#include "annotate/channel.h"

#include <errno.h>
#include <stdlib.h>

#include "util/memory.h"

#define QUERY_SIZE 256
#define ANSWER_SIZE 8192 /* the kernel makes none larger */

struct channel {
	struct mnl_socket *socket;
	struct nlmsghdr *last_query; /* NULL if there is none */
	u64 unanswered; /* a bit for each number */
	u32 first_sequence; /* of this exchange */
	answer_reader *read;
	void *context;
	struct mmsghdr headers[LOOKUP_BATCH];
	struct iovec vectors[LOOKUP_BATCH];
	struct nlmsghdr queries[LOOKUP_BATCH][QUERY_SIZE / sizeof(struct nlmsghdr)];
	struct nlmsghdr answers[LOOKUP_BATCH][ANSWER_SIZE / sizeof(struct nlmsghdr)];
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
	for (size_t i = 0; i < LOOKUP_BATCH; i++) {
		channel->vectors[i] = (struct iovec){ channel->answers[i], ANSWER_SIZE };
		channel->headers[i].msg_hdr =
			(struct msghdr){ .msg_iov = &channel->vectors[i], .msg_iovlen = 1 };
	}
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

int channel_read(struct channel *channel, event_reader *read, void *context)
{
	int count = recvmmsg(channel_fd(channel), channel->headers, LOOKUP_BATCH, 0, NULL);

	if (count < 0)
		return errno == ENOBUFS ? -ENOBUFS : 0;
	for (int i = 0; i < count; i++)
		if (mnl_nlmsg_ok(channel->answers[i], (int)channel->headers[i].msg_len))
			read(context, channel->answers[i]);
	return count;
}

static void take_answer(void *context, struct nlmsghdr *message)
{
	struct channel *channel = context;
	u32 number = message->nlmsg_seq - channel->first_sequence;
	const struct nlmsgerr *refusal = mnl_nlmsg_get_payload(message);

	if (number >= LOOKUP_BATCH || !(channel->unanswered & BIT(number)))
		return;
	channel->unanswered &= ~BIT(number);
	if (message->nlmsg_type == NLMSG_ERROR)
		channel->read(channel->context, number, NULL, -refusal->error ?: EPROTO);
	else
		channel->read(channel->context, number, message, 0);
}

/* The kernel answers while it takes the queries, so what has not come by then never will. */
void channel_exchange(struct channel *channel, answer_reader *read, void *context)
{
	size_t size = end_of_queries(channel) - (char *)channel->queries;

	channel->read = read;
	channel->context = context;
	if (size && mnl_socket_sendto(channel->socket, channel->queries, size) > 0)
		while (channel->unanswered && channel_read(channel, take_answer, channel))
			;
	for (; channel->unanswered; channel->unanswered &= channel->unanswered - 1)
		read(context, __builtin_ctzll(channel->unanswered), NULL, ENOBUFS);
	channel->last_query = NULL;
	channel->first_sequence += LOOKUP_BATCH;
}
