#include "annotate/annotator.h"

#include <stdlib.h>

#include "annotate/worker.h"
#include "config/fields.h"
#include "util/clock.h"
#include "util/log.h"
#include "util/memory.h"

#define MAX_ORDERS (MAX_WAITING_LOOKUPS / LOOKUP_BATCH)
#define MAX_WAIT_NS (5 * NS_PER_SECOND)

/* Who gets an answer. The worker never sees this. */
struct awaited {
	struct annotation *annotation;
	struct flow_record *held; /* if the flow has ended */
};

struct order {
	struct order *next;
	u64 deadline_ns;
	size_t delivered;
	struct awaited awaited[LOOKUP_BATCH];
	struct job job;
};

struct annotator {
	u32 groups;
	struct annotator_owner owner;
	struct worker *worker;
	struct order *filling; /* may be NULL */
	struct order *oldest, *newest; /* those that the worker was given */
	size_t order_count;
	u64 overruns_counted;
	bool warned;
};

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

static void count(struct annotator *annotator, enum lookup_result nat, enum lookup_result route)
{
	annotator->owner.counts->nat[nat] += !!(annotator->groups & FIELD_NAT);
	annotator->owner.counts->route[route] += !!(annotator->groups & FIELD_ROUTE);
}

static void count_late(struct annotator *annotator)
{
	count(annotator, LOOKUP_LATE, LOOKUP_LATE);
	if (!annotator->warned)
		log_warning("flows start faster than they can be looked up, so some lack their nat "
			    "and route fields; 'ipfixmeter status' counts them");
	annotator->warned = true;
}

/* Those of a job that is not done get nothing. */
static void deliver(struct annotator *annotator, struct order *order, bool done)
{
	for (; order->delivered < order->job.count; order->delivered++) {
		const struct lookup *lookup = &order->job.lookups[order->delivered];
		const struct awaited *awaited = &order->awaited[order->delivered];

		*awaited->annotation = done ? lookup->answer : (struct annotation){ 0 };
		if (done)
			count(annotator, lookup->nat, lookup->route);
		else
			count_late(annotator);
		if (awaited->held)
			annotator->owner.release(annotator->owner.context, awaited->held);
		free(awaited->held);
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
	order->deadline_ns = monotonic_ns() + MAX_WAIT_NS;
	*(annotator->oldest ? &annotator->newest->next : &annotator->oldest) = order;
	annotator->newest = order;
	annotator->order_count++;
	worker_submit(annotator->worker, &order->job);
}

/* Drops get less of the queue, so that a flood of them cannot take the room of traffic. */
static bool has_room(const struct annotator *annotator, const struct flow *flow)
{
	return annotator->order_count < MAX_ORDERS / (flow->key.drop_reason ? DROP_SHARE : 1);
}

void annotator_ask(struct annotator *annotator, const struct flow *flow,
		   struct flow_details **details)
{
	struct annotation *annotation;
	struct order *order;

	deliver_done(annotator);
	if (!has_room(annotator, flow)) {
		count_late(annotator);
		return;
	}
	order = annotator->filling = annotator->filling ?: allocate(1, sizeof(*order));
	annotation = flow_details_annotation(details);
	annotation->flags = ANNOTATION_AWAITED;
	annotation->awaited = &order->awaited[order->job.count];
	annotation->awaited->annotation = annotation;
	order->job.lookups[order->job.count++] =
		(struct lookup){ flow->key, flow->counts.first_ns };
	if (order->job.count == LOOKUP_BATCH)
		submit(annotator);
}

void annotator_hold(const struct flow_record *record)
{
	struct awaited *awaited = record->details->annotation->awaited;

	awaited->held = allocate(1, sizeof(*record));
	*awaited->held = *record;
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

/* By the end of that wait every order is overdue. */
void annotator_finish(struct annotator *annotator)
{
	annotator_collect(annotator, MAX_WAIT_NS);
}
