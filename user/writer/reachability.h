/* UDP gives no sign of delivery: a collector counts as there when messages have stopped bouncing. */
#pragma once

#include "base.h"
#include "util/error.h"

/* Starts as zeros. */
struct reachability {
	enum { REACHABLE, IN_DOUBT, REFUSING } verdict;
	struct error refusal;
	u64 since_ns; /* of the last refusal, or of the doubt */
	u64 messages_since;
};

/* With a refusal, the collector is refusing. With NULL, it is in doubt. */
void reachability_lose(struct reachability *reachability, const struct error *refusal);

/* Counts a message that did not bounce. True if the collector has just become reachable. */
bool reachability_gain(struct reachability *reachability, u64 quiet_ns);
