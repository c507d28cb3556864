#include "source/kernel/maps/tables.h"

#include <bpf/bpf.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "util/memory.h"

#define FRONT_SLOTS_IN_ALL 65536 /* shared out among the CPUs; a large table has more */
#define FRONT_SLOTS_FEWEST 512

/* A generation holds the flows of one poll. A fuller one makes the daemon poll sooner. */
#define WHOLE_GENERATION_FLOWS 131072
#define LARGE_TABLE_SHARE 4
#define FLOWS_PER_DETAIL 4
#define MIN_DETAILS 4096

#define HASH_ENTRY_OVERHEAD 64 /* the kernel's element header and bucket */

const char *const map_names[MAP_COUNT] = {
	"cpus", "fill", "flows0", "flows1", "details0", "details1", "fragments", "wakeups",
};

static bool programs_can_be_preempted(void)
{
	struct utsname system;

	return (uname(&system) == 0 && strstr(system.version, "PREEMPT_RT")) ||
	       access("/sys/kernel/realtime", F_OK) == 0;
}

struct table_sizes table_sizes_for(u32 max_flows, u32 cpus)
{
	struct table_sizes sizes = { cpus, FRONT_MAX_SLOTS, max_flows, 0 };
	u32 slots_in_all = MAX(max_flows / LARGE_TABLE_SHARE, FRONT_SLOTS_IN_ALL);

	while (sizes.front_slots > FRONT_SLOTS_FEWEST && sizes.front_slots * cpus > slots_in_all)
		sizes.front_slots /= 2;
	while (sizes.front_slots > 2 * FRONT_WAYS && sizes.front_slots > max_flows / 2)
		sizes.front_slots /= 2;
	if (max_flows > WHOLE_GENERATION_FLOWS)
		sizes.flows = MAX(max_flows / LARGE_TABLE_SHARE, WHOLE_GENERATION_FLOWS);
	sizes.details = MAX(sizes.flows / FLOWS_PER_DETAIL, MIN_DETAILS);
	sizes.spare_lanes = programs_can_be_preempted() ? SPARE_LANES : 0;
	return sizes;
}

/* Drops are few beside traffic, and what they lack room for is counted. */
struct table_sizes table_sizes_for_drops(u32 max_flows, u32 cpus)
{
	struct table_sizes sizes = table_sizes_for(max_flows, cpus);

	sizes.front_slots = MIN(sizes.front_slots, FRONT_SLOTS_FEWEST);
	sizes.flows = MAX(sizes.flows / DROP_SHARE, 1);
	sizes.details = MAX(sizes.flows / 2, MIN_DETAILS);
	sizes.spare_lanes = 0;
	sizes.of_drops = true;
	return sizes;
}

/* These follow the macros of maps.h, in any layout. */
static size_t front_size(const struct layout *layout, u32 slots)
{
	return FRONT_HEAD_SIZE + layout->slot_size * slots + FRONT_INDEX_SIZE(slots);
}

static size_t spare_lane_offset(const struct layout *layout, u32 slots, u32 spare)
{
	return (1 + spare) * layout->lane_state_size +
	       GENERATIONS * (front_size(layout, slots) + spare * front_size(layout, 0));
}

static size_t cpu_value_size(const struct layout *layout, const struct table_sizes *sizes)
{
	return spare_lane_offset(layout, sizes->front_slots, sizes->spare_lanes);
}

static size_t cpu_values_size(const struct layout *layout, const struct table_sizes *sizes)
{
	return sizes->cpus * cpu_value_size(layout, sizes);
}

u64 table_sizes_memory(const struct table_sizes *sizes)
{
	u64 flow = HASH_ENTRY_OVERHEAD + sizeof(struct flow);
	u64 detail = HASH_ENTRY_OVERHEAD + sizeof(struct detail_key) + sizeof(u64);
	u64 fragment =
		HASH_ENTRY_OVERHEAD + sizeof(struct fragment_key) + sizeof(struct first_fragment);

	return cpu_values_size(&current_layout, sizes) +
	       (sizes->of_drops ? 0 : fragment * FRAGMENT_TABLE_SIZE) +
	       GENERATIONS * (flow * sizes->flows + detail * sizes->details);
}

static int create_map(enum map_index index, const struct table_sizes *sizes)
{
	LIBBPF_OPTS(bpf_map_create_opts, mappable, .map_flags = BPF_F_MMAPABLE);
	const char *name = map_names[index];

	switch (index) {
	case MAP_CPUS:
		return bpf_map_create(BPF_MAP_TYPE_ARRAY, name, sizeof(u32),
				      cpu_value_size(&current_layout, sizes), sizes->cpus,
				      &mappable);
	case MAP_FILL:
		return bpf_map_create(BPF_MAP_TYPE_ARRAY, name, sizeof(u32), sizeof(struct fill),
				      GENERATIONS, &mappable);
	case MAP_FLOWS0:
	case MAP_FLOWS1:
		return bpf_map_create(BPF_MAP_TYPE_HASH, name, sizeof(struct flow_key),
				      sizeof(struct flow_counts), sizes->flows, NULL);
	case MAP_DETAILS0:
	case MAP_DETAILS1:
		return bpf_map_create(BPF_MAP_TYPE_HASH, name, sizeof(struct detail_key),
				      sizeof(u64), sizes->details, NULL);
	case MAP_FRAGMENTS:
		return bpf_map_create(BPF_MAP_TYPE_LRU_HASH, name, sizeof(struct fragment_key),
				      sizeof(struct first_fragment), FRAGMENT_TABLE_SIZE, NULL);
	default:
		return bpf_map_create(BPF_MAP_TYPE_RINGBUF, name, 0, 0, getpagesize(), NULL);
	}
}

int tables_create(struct tables **result, struct table_sizes sizes, const struct tables *previous,
		  struct error *error)
{
	int fds[MAP_COUNT], status;

	for (int index = 0; index < MAP_COUNT; index++) {
		fds[index] = previous && index == MAP_FRAGMENTS ?
				     fcntl(previous->fds[index], F_DUPFD_CLOEXEC, 0) :
				     create_map(index, &sizes);
		if (fds[index] >= 0)
			continue;
		status = FAIL(
			error, errno, "cannot make the BPF map '%s': %m; %s", map_names[index],
			errno == ENOMEM || errno == E2BIG ?
				"lower --max-flows" :
				"BPF must be allowed here, so run on the host or in a privileged container");
		while (index--)
			close_fd(&fds[index]);
		return status;
	}
	status = tables_adopt(result, fds, &current_layout, error);
	for (u32 number = 0; !status && number < tables_lane_count(*result); number++) {
		struct lane *lane = tables_lane(*result, number);

		lane->number = number % (1 + sizes.spare_lanes);
		lane->counts_drops = (*result)->sizes.of_drops = sizes.of_drops;
		randomize(&lane->random, sizeof(lane->random));
		lane->random |= 1;
	}
	return status;
}

static void *map_memory(int fd, size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);

	return memory == MAP_FAILED ? NULL : memory;
}

static bool read_sizes(struct tables *tables)
{
	struct bpf_map_info info[MAP_COUNT] = { 0 };
	struct table_sizes *sizes = &tables->sizes;

	for (int index = 0; index < MAP_COUNT; index++)
		if (bpf_obj_get_info_by_fd(tables->fds[index], &info[index],
					   &(u32){ sizeof(info[index]) }))
			return false;
	tables->id = info[MAP_CPUS].id;
	*sizes = (struct table_sizes){ info[MAP_CPUS].max_entries, 1, info[MAP_FLOWS0].max_entries,
				       info[MAP_DETAILS0].max_entries };
	for (; sizes->front_slots <= FRONT_MAX_SLOTS; sizes->front_slots *= 2)
		for (sizes->spare_lanes = 0; sizes->spare_lanes <= SPARE_LANES;
		     sizes->spare_lanes += SPARE_LANES)
			if (cpu_value_size(tables->layout, sizes) == info[MAP_CPUS].value_size)
				return true;
	errno = EINVAL;
	return false;
}

int tables_adopt(struct tables **result, const int fds[MAP_COUNT], const struct layout *layout,
		 struct error *error)
{
	struct tables *tables = allocate(1, sizeof(*tables));
	int status;

	memcpy(tables->fds, fds, sizeof(tables->fds));
	tables->layout = layout;
	if (read_sizes(tables)) {
		tables->cpu_values =
			map_memory(fds[MAP_CPUS], cpu_values_size(tables->layout, &tables->sizes));
		tables->fill = map_memory(fds[MAP_FILL], GENERATIONS * sizeof(struct fill));
	}
	if (tables->cpu_values && tables->fill) {
		tables->sizes.of_drops = tables_lane(tables, 0)->counts_drops;
		*result = tables;
		return 0;
	}
	status = FAIL(error, errno, "cannot open the BPF maps: %m");
	tables_free(tables);
	return status;
}

void tables_free(struct tables *tables)
{
	if (!tables)
		return;
	if (tables->cpu_values)
		munmap(tables->cpu_values, cpu_values_size(tables->layout, &tables->sizes));
	if (tables->fill)
		munmap(tables->fill, GENERATIONS * sizeof(struct fill));
	for (int index = 0; index < MAP_COUNT; index++)
		close_fd(&tables->fds[index]);
	free(tables);
}

u32 tables_lane_count(const struct tables *tables)
{
	return tables->sizes.cpus * (1 + tables->sizes.spare_lanes);
}

struct lane *tables_lane(const struct tables *tables, u32 lane)
{
	const struct table_sizes *sizes = &tables->sizes;
	u32 cpu = lane / (1 + sizes->spare_lanes), number = lane % (1 + sizes->spare_lanes);

	return (struct lane *)(tables->cpu_values + cpu * cpu_value_size(tables->layout, sizes) +
			       (number ? spare_lane_offset(tables->layout, sizes->front_slots,
							   number - 1) :
					 0));
}

struct front *tables_front(const struct tables *tables, u32 lane, u32 generation)
{
	struct lane *state = tables_lane(tables, lane);
	u32 slots = state->number ? 0 : tables->sizes.front_slots;

	return (struct front *)((u8 *)state + tables->layout->lane_state_size +
				generation * front_size(tables->layout, slots));
}
