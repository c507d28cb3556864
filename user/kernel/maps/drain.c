#include "kernel/maps/drain.h"

#include <bpf/bpf.h>
#include <stdlib.h>
#include <string.h>

#include "util/memory.h"

#define CHUNK 1024 /* entries of a hash map in one system call */
#define FLOWS_AT_ONCE 128

struct drainer {
	struct drain_receiver receiver;
	int barrier_map, barrier_value;
	const struct layout *layout; /* of the tables being drained */
	struct tally *tally; /* for them */
	drained_handler *take;
	struct drained_detail *details; /* of one generation, sorted by flow */
	size_t detail_count;
	struct drained_flow flows[FLOWS_AT_ONCE];
	size_t flow_count;
	/* No layout has larger entries than the current one. */
	u8 keys[CHUNK * sizeof(struct detail_key)] __attribute__((aligned(8)));
	u8 values[CHUNK * sizeof(union detail_value)] __attribute__((aligned(8)));
};

int drainer_new(struct drainer **result, const struct drain_receiver *receiver, struct error *error)
{
	AUTO_CLOSE int value = bpf_map_create(BPF_MAP_TYPE_ARRAY, "barrier_value", 4, 4, 1, NULL);
	LIBBPF_OPTS(bpf_map_create_opts, options, .inner_map_fd = value);
	int map = value < 0 ?
			  value :
			  bpf_map_create(BPF_MAP_TYPE_ARRAY_OF_MAPS, "barrier", 4, 4, 1, &options);

	if (map < 0)
		return FAIL(
			error, errno,
			"cannot make a BPF map: %m; BPF must be allowed here, so run on the host "
			"or in a privileged container");
	*result = allocate(1, sizeof(**result));
	(*result)->receiver = *receiver;
	(*result)->barrier_map = map;
	(*result)->barrier_value = TAKE_FD(value);
	return 0;
}

void drainer_free(struct drainer *drainer)
{
	if (!drainer)
		return;
	close_fd(&drainer->barrier_map);
	close_fd(&drainer->barrier_value);
	free(drainer);
}

/* The kernel returns from an update of a map of maps only when running programs have finished. */
static int wait_for_programs(const struct drainer *drainer, struct error *error)
{
	if (bpf_map_update_elem(drainer->barrier_map, &(u32){ 0 }, &drainer->barrier_value,
				BPF_ANY))
		return FAIL(error, errno, "cannot wait for the BPF programs: %m");
	return 0;
}

static void find_details(const struct drainer *drainer, struct drained_flow *part)
{
	size_t low = 0, high = drainer->detail_count;
	struct flow_key key = part->flow.key;

	if (drainer->layout->narrow_detail_keys)
		key.ingress_ifindex = key.dscp = 0;
	while (low < high) {
		size_t middle = (low + high) / 2;

		if (memcmp(&drainer->details[middle].key, &key, sizeof(key)) < 0)
			low = middle + 1;
		else
			high = middle;
	}
	while (high < drainer->detail_count && flow_key_equal(&drainer->details[high].key, &key))
		high++;
	part->details = high > low ? drainer->details + low : NULL;
	part->detail_count = high - low;
}

static void hand_on_flows(struct drainer *drainer)
{
	if (drainer->flow_count)
		drainer->take(drainer->receiver.context, drainer->flows, drainer->flow_count);
	drainer->flow_count = 0;
}

static void take_flow(void *context, const struct flow *flow)
{
	struct drainer *drainer = context;
	struct drained_flow *part = &drainer->flows[drainer->flow_count++];

	*part = (struct drained_flow){ *flow };
	if (flow->counts.marks & MARK_DETAILS)
		find_details(drainer, part);
	drainer->tally->counters[COUNTER_METERED] += flow->counts.packets;
	if (drainer->flow_count == FLOWS_AT_ONCE)
		hand_on_flows(drainer);
}

static void take_flows(struct drainer *drainer, u32 count)
{
	const struct layout *layout = drainer->layout;

	for (u32 i = 0; i < count; i++) {
		struct flow flow;

		layout->read_flow(&flow, drainer->keys + i * layout->key_size,
				  drainer->values + i * layout->counts_size);
		take_flow(drainer, &flow);
	}
}

static void take_details(struct drainer *drainer, u32 count)
{
	const struct layout *layout = drainer->layout;

	drainer->details = reallocate(drainer->details, drainer->detail_count + count,
				      sizeof(*drainer->details));
	for (u32 i = 0; i < count; i++)
		layout->read_detail(&drainer->details[drainer->detail_count++],
				    drainer->keys + i * layout->detail_key_size,
				    drainer->values + i * layout->detail_value_size);
}

static int drain_map(struct drainer *drainer, int fd, u32 *entries,
		     void (*take)(struct drainer *drainer, u32 count), struct error *error)
{
	u32 position = 0;

	while (*entries) {
		u32 count = CHUNK;
		int result = bpf_map_lookup_and_delete_batch(
			fd, &position, &position, drainer->keys, drainer->values, &count, NULL);

		if (result && result != -ENOENT)
			return FAIL(error, -result, "cannot drain a BPF map: %s",
				    strerror(-result));
		take(drainer, count);
		if (result == -ENOENT)
			*entries = 0;
	}
	return 0;
}

static void take_tally(void *context, const struct tally *taken)
{
	const struct drainer *drainer = context;
	struct tally *total = drainer->tally;

	if (taken->counters[COUNTER_IGNORED]) {
		if (!total->counters[COUNTER_IGNORED] ||
		    taken->first_ignored_ns < total->first_ignored_ns)
			total->first_ignored_ns = taken->first_ignored_ns;
		total->last_ignored_ns = MAX(total->last_ignored_ns, taken->last_ignored_ns);
		total->ignored_octets += taken->ignored_octets;
	}
	for (size_t i = 0; i < COUNTER_ROOM; i++)
		total->counters[i] += taken->counters[i];
	total->counters[COUNTER_SEEN] += taken->counters[COUNTER_PREEMPTED];
}

static int by_key(const void *a, const void *b)
{
	return memcmp(a, b, offsetof(struct drained_detail, value));
}

static int drain_generation(struct drainer *drainer, struct tables *tables, u32 generation,
			    struct error *error)
{
	struct front_receiver receiver = { take_tally, take_flow, drainer };
	struct fill *fill = &tables->fill[generation];
	int result;

	if (drainer->receiver.begin)
		drainer->receiver.begin(drainer->receiver.context, tables);
	drainer->layout = tables->layout;
	drainer->tally =
		tables->sizes.of_drops ? drainer->receiver.drop_tally : drainer->receiver.tally;
	drainer->take =
		tables->sizes.of_drops ? drainer->receiver.take_drops : drainer->receiver.take;
	result = drain_map(drainer, tables->fds[MAP_DETAILS0 + generation], &fill->details,
			   take_details, error);
	if (drainer->detail_count)
		qsort(drainer->details, drainer->detail_count, sizeof(*drainer->details), by_key);
	for (u32 cpu = 0; cpu < tables->sizes.cpus; cpu++)
		tables->layout->drain_cpu(tables_cpu_value(tables, cpu), &tables->sizes, generation,
					  &receiver);
	if (!result)
		result = drain_map(drainer, tables->fds[MAP_FLOWS0 + generation], &fill->flows,
				   take_flows, error);
	hand_on_flows(drainer);
	free(drainer->details);
	drainer->details = NULL;
	drainer->detail_count = 0;
	return result;
}

/* A generation's first packet takes no short cut. */
static bool saw_packets(const struct tables *tables)
{
	for (u32 lane = 0; lane < tables_lane_count(tables); lane++) {
		const u64 *counters =
			tables_lane(tables, lane)->tallies[tables->generation].counters;

		if (__atomic_load_n(&counters[COUNTER_SEEN], __ATOMIC_RELAXED) ||
		    __atomic_load_n(&counters[COUNTER_PREEMPTED], __ATOMIC_RELAXED))
			return true;
	}
	return false;
}

int drain_live(struct drainer *drainer, struct tables *tables, struct error *error)
{
	u32 finished = tables->generation;
	int result;

	if (!saw_packets(tables))
		return 0;
	tables->generation = (finished + 1) % GENERATIONS;
	for (u32 lane = 0; lane < tables_lane_count(tables); lane++)
		__atomic_store_n(&tables_lane(tables, lane)->generation, tables->generation,
				 __ATOMIC_SEQ_CST);
	result = wait_for_programs(drainer, error);
	return result ?: drain_generation(drainer, tables, finished, error);
}

int drain_retired(struct drainer *drainer, struct tables *tables, struct error *error)
{
	int result = wait_for_programs(drainer, error);

	for (u32 generation = 0; generation < GENERATIONS && !result; generation++)
		result = drain_generation(drainer, tables, generation, error);
	return result;
}
