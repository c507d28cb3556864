#include "flow/intake.h"

#include <string.h>

/* The pieces come in order. If one found no room in the kernel, that is counted already. */
static void add_srh(struct flow_cache *cache, struct cached_flow *flow,
		    const struct drained_flow *part)
{
	union {
		struct srh srh;
		u8 pieces[SRH_MAX_PIECES][SRH_PIECE_SIZE];
	} whole;
	u32 count = 0;

	for (size_t i = 0; i < part->detail_count && count < SRH_MAX_PIECES; i++) {
		const struct detail *detail = &part->details[i].detail;

		if (detail->type == DETAIL_SRH && detail->index == count)
			memcpy(whole.pieces[count++], part->details[i].value.srh_piece,
			       SRH_PIECE_SIZE);
	}
	if (count && count * SRH_PIECE_SIZE >= srh_size(&whole.srh))
		flow_cache_add_srh(cache, flow, &whole.srh);
}

static void add_options(struct flow_cache *cache, struct cached_flow *flow,
			const struct rare_options *options)
{
	for (unsigned int word = 1; word < KIND_WORDS; word++)
		if (options->high_kinds[word - 1])
			flow_cache_add_kinds(flow, word, options->high_kinds[word - 1]);
	for (unsigned int list = 0; list < EXID_LISTS; list++)
		for (u32 i = 0; i < options->exid_count[list]; i++)
			flow_cache_add_exid(cache, flow, list, options->exids[list][i]);
}

static void add_details(struct flow_cache *cache, struct cached_flow *flow,
			const struct drained_flow *part)
{
	for (size_t i = 0; i < part->detail_count; i++) {
		const struct detail *detail = &part->details[i].detail;

		if (detail->type == DETAIL_CHAIN)
			flow_cache_add_chain(cache, flow, &detail->chain);
		else if (detail->type == DETAIL_OPTIONS)
			add_options(cache, flow, &part->details[i].value.options);
	}
	if (UNLIKELY(part->flow.counts.marks & MARK_SRH))
		add_srh(cache, flow, part);
}

void intake_drained(struct flow_cache *cache, const struct drained_flow *flows, size_t count)
{
	for (size_t start = 0; start < count; start += INTAKE_DEPTH) {
		size_t depth = MIN(count - start, INTAKE_DEPTH);
		const struct drained_flow *parts = flows + start;
		u32 hashes[INTAKE_DEPTH];

		for (size_t i = 0; i < depth; i++)
			hashes[i] = flow_cache_hash(cache, &parts[i].flow.key);
		for (size_t i = 0; i < depth; i++)
			flow_cache_prefetch(cache, hashes[i]);
		for (size_t i = 0; i < depth; i++)
			add_details(cache, flow_cache_add(cache, &parts[i].flow, hashes[i]),
				    &parts[i]);
	}
}

void intake_settle(struct packet_intake *intake)
{
	intake_drained(intake->cache, intake->waiting, intake->count);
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
	if (seen->marks & MARK_SRH)
		flow_cache_add_srh(cache, flow, &seen->srh);
	for (unsigned int word = 1; word < KIND_WORDS; word++)
		if (seen->kinds[word])
			flow_cache_add_kinds(flow, word, seen->kinds[word]);
	for (unsigned int list = 0; list < EXID_LISTS; list++)
		for (u32 i = 0; i < seen->exid_count[list]; i++)
			flow_cache_add_exid(cache, flow, list, seen->exids[list][i]);
}

void intake_packet(struct packet_intake *intake, const struct observation *seen, u64 time_ns)
{
	struct flow *part = &intake->waiting[intake->count].flow;

	part->key = seen->key;
	flow_counts_start(&part->counts, seen, time_ns);
	if (seen->marks & MARK_DETAILS) {
		intake_settle(intake);
		add_with_details(intake->cache, part, seen);
	} else if (++intake->count == INTAKE_DEPTH) {
		intake_settle(intake);
	}
}
