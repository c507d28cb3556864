#include "source/kernel/drops/program.h"

#include <bpf/bpf.h>
#include <linux/sockios.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "util/log.h"
#include "util/memory.h"

/* Through a socket, because /proc may not be there. */
static int find_namespace(u32 *inode, struct error *error)
{
	AUTO_CLOSE int socket_fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	AUTO_CLOSE int namespace_fd = ioctl(socket_fd, SIOCGSKNS);
	struct stat status;

	if (namespace_fd < 0 || fstat(namespace_fd, &status))
		return FAIL(error, errno, "cannot tell which network namespace this is: %m");
	*inode = status.st_ino;
	return 0;
}

static int make_set(struct drop_interfaces *interfaces, struct error *error)
{
	LIBBPF_OPTS(bpf_map_create_opts, options, .map_flags = BPF_F_NO_PREALLOC);

	if (interfaces->fd < 0)
		interfaces->fd = bpf_map_create(BPF_MAP_TYPE_HASH, "metered", sizeof(u32), 1,
						MAX_DROP_INTERFACES, &options);
	return interfaces->fd < 0 ? FAIL(error, errno, "cannot make a BPF map: %m") : 0;
}

int drop_program_load(struct programs *programs, struct tracepoint *tracepoint,
		      struct drop_interfaces *interfaces, struct error *error)
{
	struct drop_settings *settings = &programs->settings.drops;
	int result = tracepoint_read(tracepoint, error);
	const struct program *program;

	result = result ?: find_namespace(&settings->namespace_inode, error);
	result = result ?: make_set(interfaces, error);
	if (result)
		return result;
	settings->bad_header_reason = tracepoint_reason_value(tracepoint, "IP_INHDR");
	settings->has_socket_argument = tracepoint->has_socket_argument;
	programs->metered_fd = interfaces->fd;
	return programs_get(programs, PROGRAM_DROPS, &program, error);
}

static int by_number(const void *a, const void *b)
{
	return (*(const u32 *)a > *(const u32 *)b) - (*(const u32 *)a < *(const u32 *)b);
}

static bool holds(const struct drop_interfaces *interfaces, u32 ifindex)
{
	return interfaces->count &&
	       bsearch(&ifindex, interfaces->ifindexes, interfaces->count, sizeof(u32), by_number);
}

void drop_interfaces_follow(struct drop_interfaces *interfaces, const struct link_list *links)
{
	struct drop_interfaces wanted = { interfaces->fd };
	size_t refused = 0;

	if (interfaces->fd < 0)
		return;
	wanted.ifindexes = allocate(links->count, sizeof(u32));
	for (size_t i = 0; i < links->count; i++) {
		const struct link *link = &links->links[i];

		if (!link->selected)
			continue;
		if (holds(interfaces, link->ifindex) ||
		    !bpf_map_update_elem(wanted.fd, &link->ifindex, &(u8){ 0 }, BPF_ANY))
			wanted.ifindexes[wanted.count++] = link->ifindex;
		else
			refused++;
	}
	qsort(wanted.ifindexes, wanted.count, sizeof(u32), by_number);
	for (size_t i = 0; i < interfaces->count; i++)
		if (!holds(&wanted, interfaces->ifindexes[i]))
			bpf_map_delete_elem(wanted.fd, &interfaces->ifindexes[i]);
	free(interfaces->ifindexes);
	*interfaces = wanted;
	if (refused)
		log_warning("drops are not counted on %zu interfaces; the limit is %d", refused,
			    MAX_DROP_INTERFACES);
}

void drop_interfaces_close(struct drop_interfaces *interfaces)
{
	close_fd(&interfaces->fd);
	free(interfaces->ifindexes);
	*interfaces = (struct drop_interfaces){ .fd = -1 };
}
