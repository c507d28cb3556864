#include "source/kernel/maps/drain.h"

#include <bpf/bpf.h>
#include <stdlib.h>
#include <string.h>

#include "util/memory.h"

#define CHUNK 1024

struct drainer {
	struct drain_receiver receiver;
	int barrier_map, barrier_value;
	const struct layout *layout; /* of the tables being drained */
	struct tally *tally; /* for them */
	struct drained_detail *details; /* of one generation, sorted by flow */
	size_t detail_count;
	struct drained_flow flows[CHUNK];
	/* No layout has larger entries than the current one. */
	u8 keys[CHUNK * sizeof(struct detail_key)] __attribute__((aligned(8)));
	u8 values[CHUNK * sizeof(struct flow_counts)] __attribute__((aligned(8)));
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

static void find_details(const struct drainer *drainer, const struct flow_key *key,
			 struct drained_flow *part)
{
	size_t low = 0, high = drainer->detail_count;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (memcmp(&drainer->details[middle].key, key, sizeof(*key)) < 0)
			low = middle + 1;
		else
			high = middle;
	}
	while (high < drainer->detail_count && flow_key_equal(&drainer->details[high].key, key))
		high++;
	part->details = high > low ? drainer->details + low : NULL;
	part->detail_count = high - low;
}

static void read_flow(struct drainer *drainer, struct drained_flow *part, const u8 *key,
		      const u8 *counts)
{
	struct flow_key stored_key;

	drainer->layout->read_key(&stored_key, key);
	*part = (struct drained_flow){ .flow.key = stored_key };
	drainer->layout->read_counts(&part->flow, counts);
	if (part->flow.counts.marks & MARK_DETAILS)
		find_details(drainer, &stored_key, part);
	drainer->tally->counters[COUNTER_METERED] += part->flow.counts.packets;
}

static void take_flows(struct drainer *drainer, u32 count)
{
	const struct layout *layout = drainer->layout;

	for (u32 i = 0; i < count; i++)
		read_flow(drainer, &drainer->flows[i], drainer->keys + i * layout->key_size,
			  drainer->values + i * layout->counts_size);
	drainer->receiver.take(drainer->receiver.context, drainer->flows, count);
}

static void take_details(struct drainer *drainer, u32 count)
{
	size_t key_size = drainer->layout->key_size;

	drainer->details = reallocate(drainer->details, drainer->detail_count + count,
				      sizeof(*drainer->details));
	for (u32 i = 0; i < count; i++) {
		struct drained_detail *to = &drainer->details[drainer->detail_count++];
		const u8 *key = drainer->keys + i * (key_size + sizeof(to->detail));

		drainer->layout->read_key(&to->key, key);
		memcpy(&to->detail, key + key_size, sizeof(to->detail));
		to->kinds = load64(drainer->values + i * sizeof(to->kinds));
	}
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

static void take_tally(struct drainer *drainer, struct tally *kernel)
{
	struct tally *total = drainer->tally, taken = *kernel;

	memset(taken.counters, 0, sizeof(taken.counters));
	for (size_t place = 0; place < COUNTER_ROOM; place++)
		taken.counters[drainer->layout->counter_at(place)] += kernel->counters[place];
	*kernel = (struct tally){ 0 };
	taken.counters[COUNTER_SEEN] += taken.counters[COUNTER_PREEMPTED];
	if (taken.counters[COUNTER_IGNORED]) {
		if (!total->counters[COUNTER_IGNORED] ||
		    taken.first_ignored_ns < total->first_ignored_ns)
			total->first_ignored_ns = taken.first_ignored_ns;
		total->last_ignored_ns = MAX(total->last_ignored_ns, taken.last_ignored_ns);
		total->ignored_octets += taken.ignored_octets;
	}
	for (size_t i = 0; i < COUNTER_ROOM; i++)
		total->counters[i] += taken.counters[i];
}

static void drain_front(struct drainer *drainer, struct front *front, u32 slot_count)
{
	size_t slot_size = drainer->layout->slot_size;
	u8 *slots = (u8 *)front + FRONT_HEAD_SIZE;

	take_tally(drainer, &front->tally);
	if (front->slots_used)
		memset(slots + slot_count * slot_size, 0, FRONT_INDEX_SIZE(slot_count));
	while (front->slots_used) {
		size_t count = MIN(front->slots_used, CHUNK);

		front->slots_used -= count;
		for (size_t i = 0; i < count; i++) {
			const u8 *slot = slots + (front->slots_used + i) * slot_size;

			read_flow(drainer, &drainer->flows[i], slot,
				  slot + drainer->layout->key_size);
		}
		drainer->receiver.take(drainer->receiver.context, drainer->flows, count);
	}
}

static int by_key(const void *a, const void *b)
{
	return memcmp(a, b, offsetof(struct drained_detail, kinds));
}

static int drain_generation(struct drainer *drainer, struct tables *tables, u32 generation,
			    struct error *error)
{
	struct fill *fill = &tables->fill[generation];
	int result;

	drainer->layout = tables->layout;
	drainer->tally =
		tables->sizes.of_drops ? drainer->receiver.drop_tally : drainer->receiver.tally;
	result = drain_map(drainer, tables->fds[MAP_DETAILS0 + generation], &fill->details,
			   take_details, error);
	if (drainer->detail_count)
		qsort(drainer->details, drainer->detail_count, sizeof(*drainer->details), by_key);
	for (u32 lane = 0; lane < tables_lane_count(tables); lane++)
		drain_front(drainer, tables_front(tables, lane, generation),
			    tables->sizes.front_slots);
	if (!result)
		result = drain_map(drainer, tables->fds[MAP_FLOWS0 + generation], &fill->flows,
				   take_flows, error);
	free(drainer->details);
	drainer->details = NULL;
	drainer->detail_count = 0;
	return result;
}

static bool saw_packets(const struct tables *tables)
{
	for (u32 lane = 0; lane < tables_lane_count(tables); lane++) {
		const u64 *counters =
			tables_front(tables, lane, tables->generation)->tally.counters;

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
