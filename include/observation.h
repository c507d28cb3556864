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
	struct chain chain; /* set if marks has MARK_EH_BITS */
	u32 exids[EXID_LISTS][FLOW_MAX_EXIDS];
};

#define PARSER_WINDOW 256

/* Whole words, because a CPU is several times slower to read back a narrower one. */
struct eh_walk {
	u32 next; /* the type of the header at the cursor */
	u32 headers_left;
	u32 bits;
	u32 run_count;
	u32 run_type; /* of the last run, while that can still grow */
};

/* In BPF this lives in map memory. Offsets count from the start of the frame. */
struct parser {
	struct observation seen;
	u32 at; /* the next header */
	u32 end; /* of the IP packet */
	u32 ip_start;
	u32 transport_start;
	u32 segment_size; /* not zero in a GSO packet */
	u16 ethertype;
	bool length_overstated; /* the IP header claims more than the frame held */
	bool transport_hidden;
	bool udp_frag_seen;
	struct eh_walk walk;
	u32 udp_length;
	u32 window_at;
	u32 window_size;
	u64 checksum;
	/* Octets that are not in the frame's linear part. The slack takes reads at the last one. */
	u8 window[PARSER_WINDOW + 24] __attribute__((aligned(8)));
};

/* Starts the counts of a flow with its first packet. */
INLINE void flow_counts_start(struct flow_counts *counts, const struct observation *seen,
			      u64 now_ns, u32 ingress_ifindex)
{
	*counts = (struct flow_counts){
		.packets = seen->packets,
		.octets = seen->octets,
		.first_ns = now_ns,
		.last_ns = now_ns,
		.low_kinds = seen->kinds[0],
		.marks = seen->marks,
		.ingress_ifindex = ingress_ifindex,
		.class_of_service = seen->class_of_service,
	};
	if (seen->marks & MARK_ETHERNET) {
		store64(counts->macs, load64(seen->macs));
		store32(counts->macs + 8, load32(seen->macs + 8));
	}
}
