#include "kernel/handover/handover.h"

#include <bpf/bpf.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include "kernel/handover/service.h"
#include "util/log.h"

#define MAP_NAME "map.%u.%u.%d"
#define FRAGMENTS_NAME "fragments.%d"

struct stored_map {
	int fd; /* -1 once taken */
	struct bpf_map_info info;
};

struct stored_maps {
	struct stored_map *maps;
	size_t count;
};

void handover_keep_tables(const struct tables *tables, bool new_fragments)
{
	if (new_fragments)
		service_forget(FRAGMENTS_NAME, FRAGMENTS_LAYOUT_VERSION);
	service_keep(tables->fds[MAP_FRAGMENTS], FRAGMENTS_NAME, FRAGMENTS_LAYOUT_VERSION);
	for (int index = 0; index < MAP_COUNT; index++)
		if (index != MAP_FRAGMENTS)
			service_keep(tables->fds[index], MAP_NAME, tables->layout->version,
				     tables->id, index);
}

/* `cpus` goes last, since it tells the names of the others. */
static void forget_maps(u32 version, u32 tables_id)
{
	for (int index = MAP_COUNT; index--;)
		service_forget(MAP_NAME, version, tables_id, index);
}

void handover_forget_tables(const struct tables *tables)
{
	forget_maps(tables->layout->version, tables->id);
}

static bool take_map(int fd, struct stored_maps *stored)
{
	struct stored_map map = { fd };

	if (!service_fd_is(fd, "anon_inode:bpf?map") ||
	    bpf_obj_get_info_by_fd(fd, &map.info, &(u32){ sizeof(map.info) }))
		return false;
	stored->maps = reallocate(stored->maps, stored->count + 1, sizeof(map));
	stored->maps[stored->count++] = map;
	return true;
}

static bool take_file(int fd, struct stored_files *files)
{
	if (!service_fd_is(fd, "/memfd:" KEPT_FILE_NAME "*"))
		return false;
	files->fds = reallocate(files->fds, files->count + 1, sizeof(fd));
	files->fds[files->count++] = fd;
	return true;
}

static bool take_socket(int fd, int family, int *place)
{
	if (*place >= 0 || sd_is_socket(fd, family, 0, -1) <= 0)
		return false;
	*place = fd;
	return true;
}

static const char *suffix_of(const struct stored_map *map)
{
	return strchrnul(map->info.name, '.');
}

static struct stored_map *find_map(struct stored_map *from, const struct stored_map *to, int index)
{
	for (struct stored_map *map = from; map < to; map++)
		if (strncmp(map->info.name, map_names[index], strlen(map_names[index])) == 0)
			return map;
	return NULL;
}

static const struct layout *layout_of(const struct stored_map *flows)
{
	if (!flows)
		return NULL;
	return layout_of_flows(suffix_of(flows), flows->info.key_size, flows->info.value_size);
}

/* An agent was killed as it stored the set or took it out, so no program counts into it. */
static bool drop_if_partial(struct stored_map *from, const struct stored_map *to)
{
	if (strcmp(suffix_of(from), current_layout.suffix) != 0 || find_map(from, to, MAP_WAKEUPS))
		return false;
	forget_maps(current_layout.version, from->info.id);
	for (struct stored_map *map = from; map < to; map++)
		close_fd(&map->fd);
	return true;
}

static void take_tables(struct stored_map *from, const struct stored_map *to, int fragments,
			struct inheritance *inheritance)
{
	const struct layout *layout = layout_of(find_map(from, to, MAP_FLOWS0));
	struct tables *tables;
	struct error error;
	int fds[MAP_COUNT];

	if (drop_if_partial(from, to) || !layout)
		return;
	for (int index = 0; index < MAP_COUNT; index++) {
		struct stored_map *map = find_map(from, to, index);

		if (index == MAP_FRAGMENTS)
			fds[index] = fcntl(fragments, F_DUPFD_CLOEXEC, 0);
		else
			fds[index] = map ? TAKE_FD(map->fd) : -1;
	}
	if (tables_adopt(&tables, fds, layout, &error)) {
		log_warning("dropping a set of maps from the last agent: %s", error.text);
		forget_maps(layout->version, from->info.id);
		return;
	}
	inheritance->tables = reallocate(inheritance->tables, inheritance->table_count + 1,
					 sizeof(struct tables *));
	inheritance->tables[inheritance->table_count++] = tables;
}

static int by_id(const void *a, const void *b)
{
	const struct stored_map *one = a, *other = b;

	return (one->info.id > other->info.id) - (one->info.id < other->info.id);
}

/* The maps of a set are made one after the other, `cpus` first. Returns how many are in none. */
static size_t take_all_tables(struct stored_maps *stored, struct inheritance *inheritance)
{
	struct stored_map *end = stored->maps + stored->count, *shared, *next;
	AUTO_CLOSE int fragments = -1;
	size_t left = 0;

	qsort(stored->maps, stored->count, sizeof(*stored->maps), by_id);
	shared = find_map(stored->maps, end, MAP_FRAGMENTS);
	if (shared)
		fragments = TAKE_FD(shared->fd);
	for (struct stored_map *set = find_map(stored->maps, end, MAP_CPUS); set; set = next) {
		next = find_map(set + 1, end, MAP_CPUS);
		take_tables(set, next ?: end, fragments, inheritance);
	}
	for (struct stored_map *map = stored->maps; map < end; map++) {
		left += map->fd >= 0;
		close_fd(&map->fd);
	}
	return left;
}

void handover_receive(struct inheritance *inheritance, struct link_store *links)
{
	struct inherited_hooks *hooks = &inheritance->hooks;
	int count = sd_listen_fds(true);
	struct stored_maps stored = { 0 };
	size_t unknown = 0;

	*inheritance = (struct inheritance){
		.any = count > 0,
		.hooks = { .clsact_claim = -1, .promiscuous_socket = -1 },
		.drop_hook = NO_DROP_HOOK,
	};
	for (int fd = SD_LISTEN_FDS_START; fd < SD_LISTEN_FDS_START + count; fd++) {
		if (drop_hook_inherit(&inheritance->drop_hook, fd) ||
		    link_store_inherit(links, fd, hooks) || take_map(fd, &stored) ||
		    take_file(fd, &inheritance->files) ||
		    take_socket(fd, AF_UNIX, &hooks->clsact_claim) ||
		    take_socket(fd, AF_PACKET, &hooks->promiscuous_socket))
			continue;
		unknown++;
		close(fd);
	}
	if (stored.maps)
		unknown += take_all_tables(&stored, inheritance);
	free(stored.maps);
	if (unknown)
		log_warning("%zu of the stored descriptors are from a later release, so what was "
			    "counted since it ended is lost; stop the service to release them",
			    unknown);
}
