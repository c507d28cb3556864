#include "kernel/maps/tables.h"

#include <bpf/bpf.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "kernel/maps/sampling.h"
#include "util/memory.h"

#define FRONT_LINES_IN_ALL 131072 /* shared out among the CPUs; a large table has more */
#define FRONT_LINES_FEWEST 1024

/* A generation holds the flows of one poll. A fuller one makes the daemon poll sooner. */
#define WHOLE_GENERATION_FLOWS 131072
#define LARGE_TABLE_SHARE 4
#define FLOWS_PER_DETAIL 4
#define MIN_DETAILS 4096

/* What the kernel adds to each entry of a hash map. */
#define HASH_BUCKET_SIZE 16
#define HASH_HEADER_SIZE 48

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
	struct table_sizes sizes = { cpus, FRONT_MAX_LINES, max_flows, 0 };
	u32 lines_in_all = MAX(max_flows / 2, FRONT_LINES_IN_ALL);

	while (sizes.front_lines > FRONT_LINES_FEWEST && sizes.front_lines * cpus > lines_in_all)
		sizes.front_lines /= 2;
	while (sizes.front_lines > FRONT_MIN_LINES && sizes.front_lines > max_flows)
		sizes.front_lines /= 2;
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

	sizes.front_lines = MIN(sizes.front_lines, FRONT_LINES_FEWEST);
	sizes.flows = MAX(sizes.flows / DROP_SHARE, 1);
	sizes.details = MAX(sizes.flows / 2, MIN_DETAILS);
	sizes.spare_lanes = 0;
	sizes.of_drops = true;
	return sizes;
}

static size_t cpu_values_size(const struct layout *layout, const struct table_sizes *sizes)
{
	return sizes->cpus * layout->cpu_value_size(sizes);
}

static u64 hash_map_memory(u64 entries, u64 entry_size, bool whole)
{
	return entries * (HASH_BUCKET_SIZE + (whole ? HASH_HEADER_SIZE + entry_size : 0));
}

u64 table_sizes_memory(const struct table_sizes *sizes)
{
	bool whole = programs_can_be_preempted();
	u64 flows = hash_map_memory(sizes->flows, sizeof(struct flow), whole);
	u64 details = hash_map_memory(
		sizes->details, sizeof(struct detail_key) + sizeof(union detail_value), whole);
	u64 fragments =
		hash_map_memory(FRAGMENT_TABLE_SIZE,
				sizeof(struct fragment_key) + sizeof(struct first_fragment), true);

	return cpu_values_size(&current_layout, sizes) + (sizes->of_drops ? 0 : fragments) +
	       GENERATIONS * (flows + details);
}

static int create_map(enum map_index index, const struct table_sizes *sizes)
{
	LIBBPF_OPTS(bpf_map_create_opts, mappable, .map_flags = BPF_F_MMAPABLE);
	/* Under PREEMPT_RT a thread allocates the entries, and a busy sender can keep it waiting. */
	LIBBPF_OPTS(bpf_map_create_opts, growing,
		    .map_flags = programs_can_be_preempted() ? 0 : BPF_F_NO_PREALLOC);
	char name[BPF_OBJ_NAME_LEN];

	snprintf(name, sizeof(name), "%s%s", map_names[index],
		 index == MAP_FRAGMENTS ? "" : current_layout.suffix);
	switch (index) {
	case MAP_CPUS:
		return bpf_map_create(BPF_MAP_TYPE_ARRAY, name, sizeof(u32),
				      current_layout.cpu_value_size(sizes), sizes->cpus, &mappable);
	case MAP_FILL:
		return bpf_map_create(BPF_MAP_TYPE_ARRAY, name, sizeof(u32), sizeof(struct fill),
				      GENERATIONS, &mappable);
	case MAP_FLOWS0:
	case MAP_FLOWS1:
		return bpf_map_create(BPF_MAP_TYPE_HASH, name, sizeof(struct flow_key),
				      sizeof(struct flow_counts), sizes->flows, &growing);
	case MAP_DETAILS0:
	case MAP_DETAILS1:
		return bpf_map_create(BPF_MAP_TYPE_HASH, name, sizeof(struct detail_key),
				      sizeof(union detail_value), sizes->details, &growing);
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

		lane->id = number;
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
	for (; sizes->front_lines <= FRONT_MAX_LINES; sizes->front_lines *= 2)
		for (sizes->spare_lanes = 0; sizes->spare_lanes <= SPARE_LANES;
		     sizes->spare_lanes += SPARE_LANES)
			if (tables->layout->cpu_value_size(sizes) == info[MAP_CPUS].value_size)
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
		tables->cpu_values = map_memory(fds[MAP_CPUS], tables_mapped_size(tables));
		tables->fill = map_memory(fds[MAP_FILL], GENERATIONS * sizeof(struct fill));
	}
	if (tables->cpu_values && tables->fill) {
		tables->sizes.of_drops = tables_lane(tables, 0)->counts_drops;
		tables->sample = layout == &layout_1 ? 0 : tables_lane(tables, 0)->sample;
		*result = tables;
		return 0;
	}
	status = FAIL(error, errno, "cannot open the BPF maps: %m");
	tables_free(tables);
	return status;
}

void tables_set_sample(struct tables *tables, u32 sample)
{
	tables->sample = sample;
	if (tables->layout != &layout_1)
		tables_lane(tables, 0)->sample = sample;
}

u32 tables_estimate_sample(const struct tables *tables, u32 expected)
{
	u32 per_cpu = 1 + tables->sizes.spare_lanes;
	u64 seen = 0, unsampled = 0;

	for (u32 lane = 0; lane < tables_lane_count(tables); lane++) {
		for (u32 generation = 0; generation < GENERATIONS; generation++) {
			struct tally tally = tables->layout->read_tally(
				tables_cpu_value(tables, lane / per_cpu), &tables->sizes,
				generation, lane % per_cpu);

			seen += tally.counters[COUNTER_SEEN];
			unsampled += tally.counters[COUNTER_UNSAMPLED];
		}
	}
	return sampling_rate_of(seen, unsampled, expected);
}

void tables_free(struct tables *tables)
{
	if (!tables)
		return;
	if (tables->cpu_values)
		munmap(tables->cpu_values, tables_mapped_size(tables));
	if (tables->fill)
		munmap(tables->fill, GENERATIONS * sizeof(struct fill));
	for (int index = 0; index < MAP_COUNT; index++)
		close_fd(&tables->fds[index]);
	free(tables);
}

size_t tables_mapped_size(const struct tables *tables)
{
	return cpu_values_size(tables->layout, &tables->sizes);
}

u8 *tables_cpu_value(const struct tables *tables, u32 cpu)
{
	return tables->cpu_values + cpu * tables->layout->cpu_value_size(&tables->sizes);
}

u32 tables_lane_count(const struct tables *tables)
{
	return tables->sizes.cpus * (1 + tables->sizes.spare_lanes);
}

struct lane *tables_lane(const struct tables *tables, u32 lane)
{
	u32 per_cpu = 1 + tables->sizes.spare_lanes;

	return lane_of_cpu(tables_cpu_value(tables, lane / per_cpu), &tables->sizes,
			   lane % per_cpu);
}
