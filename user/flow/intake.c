#include "flow/intake.h"

#include <string.h>

/* The first detail of a flow, or the one that would follow it. */
static size_t first_detail(const struct drained_flows *drained, const struct flow_key *key)
{
	size_t low = 0, high = drained->detail_count;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (memcmp(&drained->details[middle].key.flow, key, sizeof(*key)) < 0)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static void add_details(struct flow_cache *cache, struct cached_flow *flow,
			const struct drained_flows *drained, const struct flow_key *key)
{
	for (size_t i = first_detail(drained, key); i < drained->detail_count; i++) {
		const struct detail_key *detail = &drained->details[i].key;

		if (!flow_key_equal(&detail->flow, key))
			break;
		if (detail->type == DETAIL_CHAIN)
			flow_cache_add_chain(cache, flow, &detail->chain);
		else if (detail->type == DETAIL_EXID)
			flow_cache_add_exid(cache, flow, detail->index, detail->exid);
		else
			flow_cache_add_kinds(flow, detail->index, drained->details[i].kinds);
	}
}

void intake_drained(struct flow_cache *cache, const struct drained_flows *drained)
{
	for (size_t start = 0; start < drained->count; start += INTAKE_DEPTH) {
		size_t count = MIN(drained->count - start, INTAKE_DEPTH);
		const struct flow *parts = drained->flows + start;
		u32 hashes[INTAKE_DEPTH];

		for (size_t i = 0; i < count; i++)
			hashes[i] = flow_cache_hash(cache, &parts[i].key);
		for (size_t i = 0; i < count; i++)
			flow_cache_prefetch(cache, hashes[i]);
		for (size_t i = 0; i < count; i++) {
			struct cached_flow *flow = flow_cache_add(cache, &parts[i], hashes[i]);

			if (parts[i].counts.marks & MARK_DETAILS)
				add_details(cache, flow, drained, &parts[i].key);
		}
	}
}

void intake_settle(struct packet_intake *intake)
{
	intake_drained(intake->cache,
		       &(struct drained_flows){ .flows = intake->waiting, .count = intake->count });
	intake->count = 0;
}

static void add_with_details(struct flow_cache *cache, const struct flow *part,
			     const struct observation *seen)
{
	struct cached_flow *flow = flow_cache_add(cache, part, flow_cache_hash(cache, &part->key));

	if (seen->marks & MARK_EH_BITS) {
		struct chain chain = { 0 };

		chain_from_trail(&chain, &seen->eh);
		flow_cache_add_chain(cache, flow, &chain);
	}
	for (unsigned int word = 1; word < KIND_WORDS; word++)
		if (seen->kinds[word])
			flow_cache_add_kinds(flow, word, seen->kinds[word]);
	for (unsigned int list = 0; list < EXID_LISTS; list++)
		for (u32 i = 0; i < seen->exid_count[list]; i++)
			flow_cache_add_exid(cache, flow, list, seen->exids[list][i]);
}

void intake_packet(struct packet_intake *intake, const struct observation *seen, u64 time_ns)
{
	struct flow *part = &intake->waiting[intake->count];

	part->key = seen->key;
	flow_counts_start(&part->counts, seen, time_ns, 0);
	if (seen->marks & MARK_DETAILS) {
		intake_settle(intake);
		add_with_details(intake->cache, part, seen);
	} else if (++intake->count == INTAKE_DEPTH) {
		intake_settle(intake);
	}
}
