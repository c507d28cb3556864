#include "record/loss.h"

#include "util/clock.h"

void loss_merge(struct loss *loss, const struct loss *other)
{
	if (loss_is_none(other))
		return;
	if (loss_is_none(loss) || other->first_ns < loss->first_ns)
		loss->first_ns = other->first_ns;
	loss->last_ns = MAX(loss->last_ns, other->last_ns);
	loss->flows += other->flows;
	loss->packets += other->packets;
	loss->octets += other->octets;
}

void loss_add_now(struct loss *loss, struct loss other)
{
	if (loss_is_none(&other))
		return;
	other.first_ns = other.last_ns = clock_ns(CLOCK_REALTIME);
	loss_merge(loss, &other);
}
