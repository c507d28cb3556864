/* The parser's settings, its working state and its result. */
#pragma once

#include "counters.h"
#include "flow.h"

#define KNOWN_EXIDS_MAX 64 /* of each size */

struct parser_settings {
	u32 max_eh;
	u32 known_exid_count[EXID_LISTS];
	u32 known_exids[EXID_LISTS][KNOWN_EXIDS_MAX];
};

enum fragment { FRAGMENT_NONE, FRAGMENT_FIRST, FRAGMENT_LATER };

#define EH_MAX_HEADERS 255

/* What the header walk met. Whole words, because a CPU is slow to read back narrower ones. */
struct eh_trail {
	u32 last_types; /* the last four, an octet each */
	u32 count;
	u32 bits;
	u32 octets;
	u8 types[EH_MAX_HEADERS + 1];
};

struct observation {
	struct flow_key key;
	u64 kinds[KIND_WORDS];
	u32 marks;
	u32 exids_dropped;
	u8 exid_count[EXID_LISTS];
	u8 remark; /* enum counter */
	u8 fragment; /* enum fragment */
	u32 packets;
	/* The members above are cleared for each packet. */
	u32 octets;
	u32 fragment_id;
	u8 macs[12];
	u8 class_of_service;
	struct eh_trail eh; /* set if marks has MARK_EH_BITS */
	u32 exids[EXID_LISTS][FLOW_MAX_EXIDS];
};

#define PARSER_WINDOW 256

/* In BPF this lives in map memory. Offsets count from the start of the frame. */
struct parser {
	struct observation seen;
	u32 at; /* the next header */
	u32 end; /* of the IP packet */
	u32 ip_start;
	u32 transport_start;
	u32 segment_size; /* not zero in a GSO packet */
	u32 ethertype; /* enum ethertype */
	bool length_overstated; /* the IP header claims more than the frame held */
	bool transport_hidden;
	bool udp_frag_seen;
	u32 next_header; /* the type of the extension header at the cursor */
	u32 udp_length;
	u32 window_at;
	u32 window_size;
	u64 checksum;
	/* Octets that are not in the frame's linear part. The slack takes reads at the last one. */
	u8 window[PARSER_WINDOW + 24] __attribute__((aligned(8)));
};

/* Returns false if the header would start a run that there is no room for. */
STAGE int chain_add_header(struct chain *chain, u32 type)
{
	struct chain_run *run;

	if (!chain)
		return false;
	run = &chain->runs[bounded(chain->run_count - 1, CHAIN_MAX_RUNS)];
	if (!chain->run_count || run->type != type) {
		if (chain->run_count == CHAIN_MAX_RUNS) {
			chain->runs_dropped = true;
			return false;
		}
		run = &chain->runs[bounded(chain->run_count++, CHAIN_MAX_RUNS)];
		run->type = type;
	}
	run->count++;
	return true;
}

/* Fills a chain that is all zeros. */
INLINE void chain_from_trail(struct chain *chain, const struct eh_trail *trail)
{
	chain->octets = trail->octets;
	chain->bits = trail->bits;
	for (u32 i = 0; i < EH_MAX_HEADERS && i < trail->count; i++)
		if (!chain_add_header(chain, trail->types[bounded(i, ARRAY_SIZE(trail->types))]))
			return;
}

/* Starts the counts of a flow with its first packet. */
INLINE void flow_counts_start(struct flow_counts *counts, const struct observation *seen,
			      u64 now_ns)
{
	*counts = (struct flow_counts){
		.packets = seen->packets,
		.octets = seen->octets,
		.first_ns = now_ns,
		.last_ns = now_ns,
		.low_kinds = seen->kinds[0],
		.marks = seen->marks,
		.class_of_service = seen->class_of_service,
	};
	if (seen->marks & MARK_ETHERNET) {
		store64(counts->macs, load64(seen->macs));
		store32(counts->macs + 8, load32(seen->macs + 8));
	}
}
