/* What the policy rules of one address family can tell apart. */
#pragma once

#include "annotate/channel.h"

#define MAX_MARKS 16

struct rules {
	bool see_packet; /* its source, protocol, ports or incoming interface */
	bool too_many_marks;
	size_t mark_count;
	u32 marks[MAX_MARKS]; /* one for each way to differ from a packet without a mark */
};

/* Returns an errno. */
int rules_read(struct rules *rules, struct channel *channel, u8 family);
