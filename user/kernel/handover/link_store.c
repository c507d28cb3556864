#include "kernel/handover/link_store.h"

#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <systemd/sd-daemon.h>

#include "kernel/handover/service.h"
#include "util/log.h"

#define FDS_PER_MESSAGE 253 /* the kernel's limit */

struct parcel {
	struct msghdr message;
	struct iovec payload;
	char octet;
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(FDS_PER_MESSAGE * sizeof(int))];
};

static void prepare_parcel(struct parcel *parcel, size_t fd_count)
{
	*parcel = (struct parcel){
		.message = { .msg_iov = &parcel->payload,
			     .msg_iovlen = 1,
			     .msg_control = parcel->control,
			     .msg_controllen = CMSG_SPACE(fd_count * sizeof(int)) },
		.payload = { &parcel->octet, 1 },
	};
}

static int send_parcel(int socket, const int *fds, size_t count)
{
	struct cmsghdr header = { CMSG_LEN(count * sizeof(int)), SOL_SOCKET, SCM_RIGHTS };
	struct parcel parcel;

	prepare_parcel(&parcel, count);
	memcpy(parcel.control, &header, sizeof(header));
	memcpy(parcel.control + CMSG_LEN(0), fds, count * sizeof(int));
	return sendmsg(socket, &parcel.message, MSG_DONTWAIT) < 0 ? -errno : 0;
}

/* Copies the next message's descriptors, and leaves them stored. Returns how many. */
static size_t peek_parcel(int socket, int fds[FDS_PER_MESSAGE])
{
	struct cmsghdr header;
	struct parcel parcel;

	prepare_parcel(&parcel, FDS_PER_MESSAGE);
	if (recvmsg(socket, &parcel.message, MSG_PEEK | MSG_DONTWAIT | MSG_CMSG_CLOEXEC) <= 0 ||
	    !parcel.message.msg_controllen)
		return 0;
	memcpy(&header, parcel.control, sizeof(header));
	memcpy(fds, parcel.control + CMSG_LEN(0), header.cmsg_len - CMSG_LEN(0));
	return (header.cmsg_len - CMSG_LEN(0)) / sizeof(int);
}

/* Returns the socket, or -errno. */
static int pack(const int *fds, size_t count)
{
	int ends[2], result = 0;

	if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends))
		return -errno;
	for (size_t at = 0; at < count && !result; at += FDS_PER_MESSAGE)
		result = send_parcel(ends[0], fds + at, MIN(count - at, FDS_PER_MESSAGE));
	close_fd(&ends[0]);
	if (result)
		close_fd(&ends[1]);
	return result ?: ends[1];
}

static const char *socket_name(struct text *name, int socket)
{
	struct stat status = { 0 };

	fstat(socket, &status);
	text_printf(name, "links.%llu", (u64)status.st_ino);
	return name->data;
}

static const struct attachment *take_link(int fd, struct inherited_hooks *hooks)
{
	struct attachment link;

	if (!service_fd_is(fd, "anon_inode:bpf?link") || !attachment_inherit(&link, fd))
		return NULL;
	hooks->links = reallocate(hooks->links, hooks->link_count + 1, sizeof(link));
	hooks->links[hooks->link_count] = link;
	return &hooks->links[hooks->link_count++];
}

static void unpack(int socket, struct inherited_hooks *hooks)
{
	int fds[FDS_PER_MESSAGE];
	size_t count;

	setsockopt(socket, SOL_SOCKET, SO_PEEK_OFF, &(int){ 0 }, sizeof(int));
	while ((count = peek_parcel(socket, fds)))
		for (size_t i = 0; i < count; i++)
			if (!take_link(fds[i], hooks))
				close_fd(&fds[i]);
}

bool link_store_inherit(struct link_store *store, int fd, struct inherited_hooks *hooks)
{
	const struct attachment *link = take_link(fd, hooks);
	AUTO_TEXT(name);

	if (link) { /* the first release stored each on its own */
		text_printf(&name, "link.%s.%s.%u", mechanism_name(link->mechanism),
			    side_names[link->hook.egress], link->hook.ifindex);
	} else if (sd_is_socket(fd, AF_UNIX, SOCK_SEQPACKET, -1) > 0) {
		socket_name(&name, fd);
		unpack(fd, hooks);
		close_fd(&fd);
	} else {
		return false;
	}
	string_list_add(&store->names, name.data);
	return true;
}

static void forget_all(struct link_store *store)
{
	for (size_t i = 0; i < store->names.count; i++)
		service_forget("%s", store->names.items[i]);
	string_list_clear(&store->names);
}

/* The new socket goes in before the old one comes out, so that a crash finds one of them. */
static int replace(struct link_store *store, const int *fds, size_t count)
{
	AUTO_CLOSE int socket = pack(fds, count);
	AUTO_TEXT(name);

	if (socket < 0)
		return socket;
	service_keep(socket, "%s", socket_name(&name, socket));
	forget_all(store);
	string_list_add(&store->names, name.data);
	return 0;
}

void link_store_update(struct link_store *store, const struct interface_set *set)
{
	AUTO_FREE int *fds = allocate(SIDES * set->count, sizeof(int));
	u64 count = 0, id_sum = 0;
	int result;

	for (size_t i = 0; i < SIDES * set->count; i++) {
		const struct attachment *side = &set->interfaces[i / SIDES].sides[i % SIDES];

		if (attachment_is_link(side)) {
			fds[count++] = side->link_fd;
			id_sum += side->link_id;
		}
	}
	/* A new link has a higher ID than all before it, so any change shows in one of the two. */
	if (!service_has_store() || (count == store->count && id_sum == store->id_sum))
		return;
	store->count = count;
	store->id_sum = id_sum;
	result = replace(store, fds, count);
	if (result && !store->warned)
		log_warning(
			"cannot store the links, so a restart would miss packets: %s; raise the "
			"service's LimitNOFILE to four times the interfaces",
			strerror(-result));
	store->warned = result;
}

void link_store_close(struct link_store *store, bool keep)
{
	if (!keep)
		forget_all(store);
	string_list_clear(&store->names);
}
