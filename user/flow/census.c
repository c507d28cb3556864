#include "flow/census.h"

static void count_bits(u64 bits, u64 *flows)
{
	for (; bits; bits &= bits - 1)
		flows[__builtin_ctzll(bits)]++;
}

static bool count_chain(struct census *census, const struct chain *chain)
{
	size_t i = 0;

	while (i < census->chain_count && !chain_same_sequence(&census->chains[i].chain, chain))
		i++;
	if (i == CENSUS_MAX_CHAINS)
		return false;
	if (i == census->chain_count)
		census->chains[census->chain_count++].chain = *chain;
	census->chains[i].flows++;
	return true;
}

static void count_chains(struct census *census, const struct flow_details *details)
{
	bool all_listed = true;

	for (u32 i = 0; i < flow_details_chain_count(details); i++) {
		const struct chain *chain = &details->chains[i];
		u32 first = 0;

		while (!chain_same_sequence(&details->chains[first], chain))
			first++;
		if (first == i && chain->run_count)
			all_listed &= count_chain(census, chain);
	}
	census->with_unlisted_chain += !all_listed;
}

/* Records of one flow that are both among the largest are shown as one. */
static void rank(struct census *census, const struct flow *flow)
{
	struct flow *largest = census->largest;
	size_t place = 0;
	struct flow sum = *flow;

	if (census->largest_count == CENSUS_MAX_LARGEST &&
	    flow->counts.octets <= largest[CENSUS_MAX_LARGEST - 1].counts.octets)
		return;
	while (place < census->largest_count && !flow_key_equal(&largest[place].key, &flow->key))
		place++;
	if (place < census->largest_count) {
		sum.counts.packets += largest[place].counts.packets;
		sum.counts.octets += largest[place].counts.octets;
	} else if (place == CENSUS_MAX_LARGEST) {
		place--;
	} else {
		census->largest_count++;
	}
	for (; place && largest[place - 1].counts.octets < sum.counts.octets; place--)
		largest[place] = largest[place - 1];
	largest[place] = sum;
}

void census_add(struct census *census, const struct flow_record *record)
{
	const struct flow *flow = &record->flow;
	bool tcp = flow->key.protocol == PROTOCOL_TCP;
	u64 kinds[KIND_WORDS];

	census->flows++;
	census->packets += flow->counts.packets;
	census->octets += flow->counts.octets;
	census->ipv6_flows += !!(flow->key.flags & KEY_IPV6);
	census->tcp_flows += tcp;
	census->udp_flows += flow->key.protocol == PROTOCOL_UDP;
	census->with_cut_chain += !!(flow->counts.marks & MARK_CUT_SHORT);
	count_bits(record_eh_bits(record), census->with_header);
	record_kinds_seen(record, kinds);
	for (size_t word = 0; word < KIND_WORDS; word++)
		count_bits(kinds[word],
			   (tcp ? census->with_tcp_option : census->with_udp_option) + 64 * word);
	count_chains(census, record->details);
	rank(census, flow);
}
