#include "kernel/drops/program.h"

#include <bpf/bpf.h>
#include <linux/sockios.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "kernel/drops/reason_flags.h"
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
		interfaces->fd = bpf_map_create(BPF_MAP_TYPE_HASH, "interfaces", sizeof(u32),
						sizeof(struct drop_interface), MAX_DROP_INTERFACES,
						&options);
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
	for (u32 value = 0; value < REASON_ROOM; value++)
		settings->reason_flags[value] =
			reason_flags(tracepoint_reason_name(tracepoint, value));
	memcpy(settings->tuple_offsets, tracepoint->tuple_offsets, sizeof(settings->tuple_offsets));
	settings->has_socket_argument = tracepoint->has_socket_argument;
	programs->interfaces_fd = interfaces->fd;
	return programs_get(programs, PROGRAM_DROPS, &program, error);
}

/* Returns true if the upper link did not count before. Either may be NULL. */
static bool count_above(struct mapped_interface *all, const struct link_list *links,
			const struct link *lower, const struct link *upper)
{
	if (!lower || !upper || !all[lower - links->links].value.counts ||
	    all[upper - links->links].value.counts)
		return false;
	all[upper - links->links].value.counts = true;
	return true;
}

/* Whatever a bridge, bond, VLAN or macvlan gets may have come through a link below it. */
static void count_those_above(struct mapped_interface *all, const struct link_list *links)
{
	for (bool more = true; more;) {
		more = false;
		for (size_t i = 0; i < links->count; i++) {
			const struct link *link = &links->links[i];

			more |= count_above(all, links, link_list_find(links, link->lower), link);
			more |= count_above(all, links, link, link_list_find(links, link->master));
		}
	}
}

static struct mapped_interface *describe(const struct link_list *links)
{
	struct mapped_interface *all = allocate(links->count, sizeof(*all));

	for (size_t i = 0; i < links->count; i++) {
		const struct link *link = &links->links[i];

		all[i] = (struct mapped_interface){
			link->ifindex,
			{ link->master, link->selected, strcmp(link->kind, "bridge") == 0 },
		};
	}
	count_those_above(all, links);
	return all;
}

static int by_ifindex(const void *a, const void *b)
{
	const struct mapped_interface *one = a, *other = b;

	return (one->ifindex > other->ifindex) - (one->ifindex < other->ifindex);
}

static const struct mapped_interface *find(const struct drop_interfaces *interfaces,
					   const struct mapped_interface *wanted)
{
	if (!interfaces->count)
		return NULL;
	return bsearch(wanted, interfaces->mapped, interfaces->count, sizeof(*wanted), by_ifindex);
}

void drop_interfaces_follow(struct drop_interfaces *interfaces, const struct link_list *links)
{
	struct drop_interfaces wanted = { interfaces->fd };
	size_t refused = 0;

	if (interfaces->fd < 0)
		return;
	wanted.mapped = describe(links);
	for (size_t i = 0; i < links->count; i++) {
		const struct mapped_interface *link = &wanted.mapped[i];
		const struct mapped_interface *before = find(interfaces, link);

		if (!link->value.counts && !link->value.master && !link->value.is_bridge)
			continue;
		if ((before && memcmp(before, link, sizeof(*link)) == 0) ||
		    !bpf_map_update_elem(wanted.fd, &link->ifindex, &link->value, BPF_ANY))
			wanted.mapped[wanted.count++] = *link;
		else
			refused++;
	}
	for (size_t i = 0; i < interfaces->count; i++)
		if (!find(&wanted, &interfaces->mapped[i]))
			bpf_map_delete_elem(wanted.fd, &interfaces->mapped[i].ifindex);
	free(interfaces->mapped);
	*interfaces = wanted;
	if (refused)
		log_warning("drops are not counted on %zu interfaces; the limit is %d", refused,
			    MAX_DROP_INTERFACES);
}

void drop_interfaces_close(struct drop_interfaces *interfaces)
{
	close_fd(&interfaces->fd);
	free(interfaces->mapped);
	*interfaces = (struct drop_interfaces){ .fd = -1 };
}
