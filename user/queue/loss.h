/* Sums of records, with their packets and octets. */
#pragma once

#include "record/loss.h"
#include "queue/batch.h"

INLINE void loss_add_record(struct loss *sum, const struct flow_record *record)
{
	sum->flows++;
	sum->packets += record->flow.counts.packets;
	sum->octets += record->flow.counts.octets;
}

struct loss loss_of_slice(struct batch_slice slice);

/* Widens the times too. */
void loss_merge(struct loss *loss, const struct loss *other);

/* The same, for what is lost at this moment. */
void loss_add_now(struct loss *loss, struct loss other);

/* No count goes below zero. */
void loss_deduct(struct loss *loss, const struct loss *other);

INLINE bool loss_is_none(const struct loss *loss)
{
	return !loss->flows && !loss->packets && !loss->octets;
}
