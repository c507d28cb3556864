/* Random packets, each with what a meter must report for it. This shares no code with the parser. */
#pragma once

#include "counters.h"
#include "record/record.h"
#include "support/packet.h"

struct expectation {
	struct flow_key key; /* without interface, direction and addresses */
	u32 octets;
	u16 tcp_bits;
	bool cut_short;
	bool pseudowire;
	struct chain chain;
	u64 kinds[KIND_WORDS];
	struct exid_lists exids;
	enum counter remark;
};

struct generator {
	u64 random; /* the seed */
	u32 max_eh;
	bool tunnels; /* for a meter that enters all of them */
	bool jumbo; /* else frames stay below 3000 octets */
};

void generate_packet(struct generator *generator, u32 host, struct packet *packet,
		     struct expectation *expected);
