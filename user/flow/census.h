/* The largest flows, and in how many flows each header, chain and option was seen. */
#pragma once

#include "flow/record.h"

#define CENSUS_MAX_CHAINS 256
#define CENSUS_MAX_LARGEST 64

struct chain_share {
	struct chain chain;
	u64 flows;
};

struct census {
	u64 flows, packets, octets;
	u64 ipv6_flows, tcp_flows, udp_flows;
	u64 with_header[EH_BIT_COUNT];
	u64 with_tcp_option[256];
	u64 with_udp_option[256];
	u64 with_cut_chain;
	u64 with_unlisted_chain; /* one beyond CENSUS_MAX_CHAINS */
	size_t chain_count;
	struct chain_share chains[CENSUS_MAX_CHAINS]; /* by sequence, whatever the length */
	size_t largest_count;
	struct flow largest[CENSUS_MAX_LARGEST]; /* most octets first */
};

void census_add(struct census *census, const struct flow_record *record);
