#include "writer/reachability.h"

#include "util/clock.h"

#define QUIET_MESSAGES 2

void reachability_lose(struct reachability *reachability, const struct error *refusal)
{
	reachability->verdict = refusal ? REFUSING : IN_DOUBT;
	reachability->since_ns = monotonic_ns();
	reachability->messages_since = 0;
	if (refusal)
		reachability->refusal = *refusal;
}

bool reachability_gain(struct reachability *reachability, u64 quiet_ns)
{
	if (reachability->verdict == REACHABLE || ++reachability->messages_since < QUIET_MESSAGES ||
	    monotonic_ns() - reachability->since_ns <= quiet_ns)
		return false;
	reachability->verdict = REACHABLE;
	return true;
}
