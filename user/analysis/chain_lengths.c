#include "analysis/chain_lengths.h"

const u32 header_count_bins[] = { 1, 2, 3, 4, 5, 6, 7, 8, 16 };
const u32 chain_octet_bins[] = { 8, 16, 24, 32, 48, 64, 128, 256, 512 };

/* No bit for zero, which is also what a record has that does not tell. */
static u32 bin_bit(const u32 *bins, u32 value)
{
	size_t bin = 0;

	while (bin < LENGTH_BINS - 1 && value > bins[bin])
		bin++;
	return value ? 1U << bin : 0;
}

static void count_bins(u64 *counts, u32 bits)
{
	for (; bits; bits &= bits - 1)
		counts[__builtin_ctz(bits)]++;
}

void chain_lengths_add(struct chain_lengths *lengths, const struct flow_record *record)
{
	u32 header_bins = 0, octet_bins = 0;

	if (record->flow.key.drop_reason)
		return;
	for (u32 i = 0; i < flow_details_chain_count(record->details); i++) {
		const struct chain *chain = &record->details->chains[i];
		u32 headers = 0;

		for (u32 run = 0; run < chain->run_count; run++)
			headers += chain->runs[run].count;
		header_bins |= bin_bit(header_count_bins, headers);
		octet_bins |= bin_bit(chain_octet_bins, chain->octets);
	}
	count_bins(lengths->by_headers, header_bins);
	count_bins(lengths->by_octets, octet_bins);
}
