#include "sink/socket.h"

#include <string.h>
#include <sys/socket.h>
#include <sys/time.h>

static void free_addresses(struct addrinfo **addresses)
{
	if (*addresses)
		freeaddrinfo(*addresses);
}

void socket_set_timeout(int fd, int seconds)
{
	struct timeval timeout = { .tv_sec = seconds };

	setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof(timeout));
	setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout));
}

static int connect_to(const struct addrinfo *address, const struct addrinfo *source,
		      struct error *error)
{
	AUTO_CLOSE int fd = socket(address->ai_family, address->ai_socktype | SOCK_CLOEXEC, 0);

	if (fd < 0)
		return FAIL(error, errno, "cannot make a socket: %m");
	if (source && bind(fd, source->ai_addr, source->ai_addrlen))
		return FAIL(error, errno, "cannot send from the source-address: %m");
	socket_set_timeout(fd, CONNECT_TIMEOUT_SECONDS);
	if (connect(fd, address->ai_addr, address->ai_addrlen))
		return FAIL(error, errno, "cannot connect: %s",
			    strerror(errno == EINPROGRESS ? ETIMEDOUT : errno));
	return TAKE_FD(fd);
}

static const struct addrinfo *address_at(const struct addrinfo *address, unsigned int number)
{
	while (number-- && address->ai_next)
		address = address->ai_next;
	return address;
}

int socket_connect(const struct sink *sink, int type, unsigned int first_address,
		   struct connection *connection, struct error *error)
{
	CLEANUP(free_addresses) struct addrinfo *source = NULL;
	CLEANUP(free_addresses) struct addrinfo *addresses = NULL;
	const struct endpoint *collector = &sink->address.collector;
	struct addrinfo hints = { .ai_socktype = type };
	unsigned int count = 0;
	int result;

	if (sink->settings.source_address[0] &&
	    getaddrinfo(sink->settings.source_address, NULL, &hints, &source) == 0)
		hints.ai_family = source->ai_family;
	result = getaddrinfo(collector->host, collector->port, &hints, &addresses);
	if (result)
		return FAIL(error, EHOSTUNREACH, "cannot resolve %s%s: %s", collector->host,
			    source ? " in the family of the source-address" : "",
			    gai_strerror(result));

	for (const struct addrinfo *address = addresses; address; address = address->ai_next)
		count++;
	for (unsigned int i = 0; i < count; i++) {
		unsigned int number = (first_address + i) % count;
		const struct addrinfo *address = address_at(addresses, number);

		result = connect_to(address, source, error);
		if (result >= 0) {
			*connection = (struct connection){ result, number, count,
							   address->ai_family == AF_INET6 };
			return 0;
		}
	}
	return result;
}
