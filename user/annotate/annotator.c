#include "annotate/annotator.h"

#include <stdlib.h>

#include "annotate/worker.h"
#include "cache/intake.h"
#include "config/fields.h"
#include "util/clock.h"
#include "util/log.h"
#include "util/memory.h"

#define MAX_ORDERS (MAX_WAITING_LOOKUPS / LOOKUP_BATCH)

/* What a part has beside its flow. The worker never sees this. */
struct part_details {
	const struct drained_detail *items;
	size_t count;
	u64 *source;
};

struct order {
	struct order *next;
	u64 deadline_ns;
	size_t delivered, retry_count;
	struct part_details details[LOOKUP_BATCH];
	struct job job;
};

struct annotator {
	u32 groups;
	struct annotator_owner owner;
	struct worker *worker;
	struct order *filling; /* may be NULL */
	struct order *oldest, *newest; /* those that the worker was given */
	size_t order_count, detail_count, retry_count;
	u64 overruns_counted;
	bool warned;
};

const struct annotation late_annotation = { .nat_result = LOOKUP_LATE,
					    .route_result = LOOKUP_LATE };

int annotator_open(struct annotator **opened, u32 groups, const struct annotator_owner *owner,
		   struct error *error)
{
	struct worker *worker = NULL;
	int result;

	*opened = NULL;
	if (!(groups & LOOKED_UP_FIELDS))
		return 0;
	result = worker_start(&worker, groups, owner->boot_offset_ns, error);
	if (result)
		return result;
	*opened = allocate(1, sizeof(**opened));
	**opened = (struct annotator){ groups, *owner, worker };
	return 0;
}

u32 annotator_groups(const struct annotator *annotator)
{
	return annotator ? annotator->groups : 0;
}

int annotator_preflight(u32 groups, struct error *error)
{
	struct annotator *annotator;
	int result = annotator_open(&annotator, groups, &(struct annotator_owner){ 0 }, error);

	annotator_close(annotator);
	return result;
}

static void free_oldest(struct annotator *annotator)
{
	struct order *order = annotator->oldest;

	annotator->oldest = order->next;
	annotator->order_count--;
	annotator->retry_count -= order->retry_count;
	free(order);
}

void annotator_close(struct annotator *annotator)
{
	if (!annotator)
		return;
	worker_stop(annotator->worker);
	while (annotator->oldest)
		free_oldest(annotator);
	free(annotator);
}

void annotator_count(struct annotator *annotator, const struct annotation *annotation)
{
	struct lookup_counts *counts = annotator->owner.counts;

	counts->nat[annotation->nat_result] += !!(annotator->groups & FIELD_NAT);
	counts->route[annotation->route_result] += !!(annotator->groups & FIELD_ROUTE);
}

static void deliver_late(struct annotator *annotator, const struct drained_flow *part)
{
	if (!annotator->warned)
		log_warning("flows come faster than they can be looked up, so some lack their nat "
			    "and route fields; 'ipfixmeter status' counts them");
	annotator->warned = true;
	annotator->owner.take(annotator->owner.context, part, &late_annotation);
}

/* Those of a job that is not done get nothing. */
static void deliver(struct annotator *annotator, struct order *order, bool done)
{
	for (; order->delivered < order->job.count; order->delivered++) {
		const struct lookup *lookup = &order->job.lookups[order->delivered];
		const struct part_details *details = &order->details[order->delivered];
		struct drained_flow part = { lookup->flow, details->items, details->count,
					     details->source };

		if (done)
			annotator->owner.take(annotator->owner.context, &part, &lookup->answer);
		else
			deliver_late(annotator, &part);
		annotator->detail_count -= part.detail_count;
		part_free(&part);
	}
}

static void deliver_done(struct annotator *annotator)
{
	while (annotator->oldest && annotator->oldest->job.done) {
		deliver(annotator, annotator->oldest, true);
		free_oldest(annotator);
	}
}

static void submit(struct annotator *annotator)
{
	struct order *order = annotator->filling;

	annotator->filling = NULL;
	order->deadline_ns = monotonic_ns() + MAX_LOOKUP_WAIT_NS;
	*(annotator->oldest ? &annotator->newest->next : &annotator->oldest) = order;
	annotator->newest = order;
	annotator->order_count++;
	worker_submit(annotator->worker, &order->job);
}

static bool is_retry(const struct annotation *known)
{
	return known && known->nat_result == LOOKUP_LATE;
}

/*
 * Drops get less of the queue, so that a flood of them cannot take the room of traffic. So do
 * retries: they cost as much as new flows, and would make the others late in their turn, for good.
 */
static bool has_room(const struct annotator *annotator, const struct drained_flow *part,
		     const struct annotation *known)
{
	size_t share = part->flow.key.drop_reason ? DROP_SHARE : 1;

	return annotator->order_count < MAX_ORDERS / share &&
	       (!is_retry(known) || annotator->retry_count < MAX_WAITING_RETRIES) &&
	       (!part->detail_count || annotator->detail_count < MAX_WAITING_DETAILS / share);
}

static void enqueue(struct annotator *annotator, struct drained_flow part,
		    const struct annotation *known, u64 known_ns)
{
	struct order *order = annotator->filling ?: allocate(1, sizeof(*order));
	struct lookup *lookup = &order->job.lookups[order->job.count];

	annotator->filling = order;
	annotator->detail_count += part.detail_count;
	annotator->retry_count += is_retry(known);
	order->retry_count += is_retry(known);
	part_keep(&part, annotator->owner.keeper, NULL);
	order->details[order->job.count] =
		(struct part_details){ part.details, part.detail_count, part.source };
	lookup->flow = part.flow;
	lookup->continues = known;
	lookup->known_ns = known_ns;
	if (known)
		lookup->answer = *known;
	if (++order->job.count == LOOKUP_BATCH)
		submit(annotator);
}

/* Any delivery can end the record that `known` belongs to. */
void annotator_ask(struct annotator *annotator, const struct drained_flow *part,
		   const struct annotation *known, u64 known_ns)
{
	if (known && !(annotator->groups & FIELD_NAT)) {
		struct annotation same = *known;

		annotator->owner.take(annotator->owner.context, part, &same);
	} else if (has_room(annotator, part, known)) {
		enqueue(annotator, *part, known, known_ns);
	} else {
		deliver_late(annotator, part);
	}
	deliver_done(annotator);
}

static void give_up_before(struct annotator *annotator, u64 time_ns)
{
	for (struct order *order = annotator->oldest; order && order->deadline_ns <= time_ns;
	     order = order->next) {
		deliver(annotator, order, order->job.done);
		order->job.abandoned = true;
	}
}

void annotator_collect(struct annotator *annotator, u64 patience_ns)
{
	u64 overruns;

	if (!annotator)
		return;
	if (annotator->filling)
		submit(annotator);
	if (annotator->oldest && patience_ns)
		worker_wait(annotator->worker, &annotator->newest->job,
			    monotonic_ns() + patience_ns);
	deliver_done(annotator);
	give_up_before(annotator, monotonic_ns());
	overruns = worker_overruns(annotator->worker);
	annotator->owner.counts->conntrack_overruns += overruns - annotator->overruns_counted;
	annotator->overruns_counted = overruns;
}

void annotator_finish(struct annotator *annotator, u64 patience_ns)
{
	annotator_collect(annotator, patience_ns);
	if (annotator)
		give_up_before(annotator, ~0ULL);
}
