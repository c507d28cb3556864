#include "control/server.h"

#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "util/clock.h"

#define MAX_REQUEST_SIZE 8192 /* room for the longest filter */
#define CLIENT_TIMEOUT_US 5000000

struct client {
	struct server *server;
	sd_event_source *socket, *deadline; /* NULL: the place is free */
	struct text request, answer;
	size_t sent;
	u64 arrival_ns;
};

struct server {
	struct service service;
	sd_event_source *listener;
	struct client clients[SERVER_MAX_CLIENTS];
};

static int client_close(struct client *client)
{
	sd_event_source_disable_unref(client->socket);
	sd_event_source_disable_unref(client->deadline);
	text_free(&client->request);
	text_free(&client->answer);
	*client = (struct client){ 0 };
	return 0;
}

static int client_drop(struct client *client)
{
	(*client->server->service.clients_dropped)++;
	return client_close(client);
}

static int on_deadline(sd_event_source *source UNUSED, uint64_t time UNUSED, void *client)
{
	return client_drop(client);
}

static int send_answer(struct client *client, int fd)
{
	const struct text *answer = &client->answer;
	ssize_t size =
		send(fd, answer->data + client->sent, answer->length - client->sent, MSG_NOSIGNAL);

	if (size < 0)
		return errno == EAGAIN ? 0 : client_close(client);
	client->sent += size;
	return client->sent == answer->length ? client_close(client) : 0;
}

static int receive_request(struct client *client, int fd)
{
	const struct service *service = &client->server->service;
	char part[MAX_REQUEST_SIZE];
	ssize_t size = recv(fd, part, sizeof(part), 0);
	char *end;

	if (size <= 0)
		return size < 0 && errno == EAGAIN ? 0 : client_close(client);
	text_add_octets(&client->request, part, size);
	end = strstr(client->request.data, service->request_end);
	if (!end)
		return client->request.length < MAX_REQUEST_SIZE ? 0 : client_drop(client);
	*end = '\0';
	service->answer(service->context, client->request.data, &client->answer);
	/* The time that the answer took is not the client's fault. */
	sd_event_source_set_time(client->deadline, monotonic_ns() / 1000 + CLIENT_TIMEOUT_US);
	sd_event_source_set_io_events(client->socket, EPOLLOUT);
	return 0;
}

static int on_client(sd_event_source *source UNUSED, int fd, uint32_t events UNUSED, void *context)
{
	struct client *client = context;

	return client->answer.length ? send_answer(client, fd) : receive_request(client, fd);
}

static bool is_own_user(int fd)
{
	struct ucred peer;

	return getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){ sizeof(peer) }) == 0 &&
	       (peer.uid == 0 || peer.uid == geteuid());
}

static struct client *make_place(struct server *server)
{
	struct client *oldest = server->clients;

	for (size_t i = 1; i < SERVER_MAX_CLIENTS; i++)
		if (server->clients[i].arrival_ns < oldest->arrival_ns)
			oldest = &server->clients[i];
	if (oldest->socket)
		client_drop(oldest);
	*oldest = (struct client){ server, .arrival_ns = monotonic_ns() };
	return oldest;
}

static int on_connection(sd_event_source *source, int listener, uint32_t events UNUSED,
			 void *context)
{
	AUTO_CLOSE int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
	sd_event *loop = sd_event_source_get_event(source);
	struct server *server = context;
	struct client *client;

	if (fd < 0)
		return 0;
	if (server->service.own_user_only && !is_own_user(fd)) {
		(*server->service.clients_dropped)++;
		return 0;
	}
	client = make_place(server);
	if (sd_event_add_time_relative(loop, &client->deadline, CLOCK_MONOTONIC, CLIENT_TIMEOUT_US,
				       0, on_deadline, client) < 0 ||
	    sd_event_add_io(loop, &client->socket, fd, EPOLLIN, on_client, client) < 0)
		return client_drop(client);
	sd_event_source_set_io_fd_own(client->socket, true);
	(void)TAKE_FD(fd);
	return 0;
}

int server_new(struct server **result, sd_event *loop, int fd, const struct service *service,
	       struct error *error)
{
	struct server *server = allocate(1, sizeof(*server));
	int status = sd_event_add_io(loop, &server->listener, fd, EPOLLIN, on_connection, server);

	if (status < 0) {
		free(server);
		close(fd);
		return FAIL(error, -status, "cannot watch a socket: %s", strerror(-status));
	}
	sd_event_source_set_io_fd_own(server->listener, true);
	server->service = *service;
	*result = server;
	return 0;
}

void server_free(struct server *server)
{
	if (!server)
		return;
	for (size_t i = 0; i < SERVER_MAX_CLIENTS; i++)
		client_close(&server->clients[i]);
	sd_event_source_disable_unref(server->listener);
	free(server);
}
