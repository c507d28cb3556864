#include "sink/target.h"

#include <signal.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "sink/queue.h"
#include "sink/writer.h"
#include "util/clock.h"
#include "util/log.h"

#define RETRY_NS NS_PER_SECOND /* for files and UDP; connections have their own setting */
#define IDLE_WAKEUP_NS NS_PER_SECOND
#define QUIET_NS (2 * NS_PER_SECOND) /* without a refusal, before a UDP outage is over */
#define WAITING_QUEUE_SIZE 16384 /* a producer that waits needs no more */

struct target {
	char *name, *key;
	bool live;
	pthread_t thread;

	/* The thread's own. */
	struct writer writer;
	u64 next_attempt_ns;
	u64 refusals, refused_ns, messages_at_refusal;

	pthread_mutex_t lock; /* guards the rest */
	pthread_cond_t work, progress;
	struct queue queue;
	struct export_settings settings;
	struct target_status status;
	bool reconfigured, finishing, ended;
	u64 progress_ns;
	bool overflowing;
	u64 dropped_before_overflow;
};

static void wait_until(struct target *target, pthread_cond_t *condition, u64 deadline_ns)
{
	struct timespec deadline = timespec_of(deadline_ns);

	pthread_cond_clockwait(condition, &target->lock, CLOCK_MONOTONIC, &deadline);
}

static bool connects(const struct target *target)
{
	return target->writer.sink.operations->connects;
}

/* Logging can block, so the state changes under the lock and is logged outside it. */
static void set_state(struct target *target, enum target_state state, const struct error *problem)
{
	enum target_state before;

	pthread_mutex_lock(&target->lock);
	before = target->status.state;
	target->status.state = state;
	target->status.problem = problem ? *problem : (struct error){ 0 };
	target->status.outages += state == TARGET_DOWN && before != TARGET_DOWN;
	pthread_mutex_unlock(&target->lock);

	if (state == before)
		return;
	if (!problem && before == TARGET_DOWN)
		log_info("%s: working again", target->name);
	else if (problem && target->writer.open)
		log_warning("%s: %s; records are still sent, and may be lost", target->name,
			    problem->text);
	else if (problem && target->live)
		log_warning("%s: %s; records wait until it is back", target->name, problem->text);
	else if (problem)
		log_error("%s: %s", target->name, problem->text);
}

/* UDP gives no sign of delivery: it counts as working when messages have stopped bouncing. */
static void note_success(struct target *target)
{
	const struct writer *writer = &target->writer;

	if (writer->refusals != target->refusals) {
		target->refusals = writer->refusals;
		target->refused_ns = monotonic_ns();
		target->messages_at_refusal = writer->messages;
		set_state(target, TARGET_DOWN, &writer->refusal);
	} else if (target->status.state != TARGET_UP &&
		   (!target->refused_ns || (writer->messages > target->messages_at_refusal + 1 &&
					    monotonic_ns() - target->refused_ns > QUIET_NS))) {
		set_state(target, TARGET_UP, NULL);
	}
}

/* One step of blocking work, without the lock. Returns the records sent, or -errno. */
static int work(struct target *target, const struct queued_batch *waiting, bool last)
{
	struct writer *writer = &target->writer;
	u64 written_before = writer->messages + target->status.records_sent;
	struct error error;
	int result = 0;

	if (target->live)
		writer->sink.time_ns = clock_ns(CLOCK_REALTIME);
	if (!writer->open) {
		target->next_attempt_ns =
			monotonic_ns() +
			(connects(target) ? writer->sink.settings.reconnect_ns : RETRY_NS);
		result = writer_open(writer, &error);
	}
	result = result ?: writer_maintain(writer, &error);
	if (!result && waiting)
		result = writer_send(writer, waiting->batch->records + waiting->start,
				     waiting->end - waiting->start, &error);
	else if (!result && last)
		result = writer_send_statistics(writer, &error);

	if (result == -EAGAIN)
		return result;
	if (result < 0)
		set_state(target, TARGET_DOWN, &error);
	/* A full disk still opens: an outage is over only when something gets through. */
	else if (target->status.state != TARGET_DOWN || result > 0 ||
		 writer->messages + target->status.records_sent > written_before)
		note_success(target);
	return result;
}

static void apply_settings(struct target *target)
{
	struct sink *sink = &target->writer.sink;
	bool changed = memcmp(&sink->settings, &target->settings, sizeof(sink->settings)) != 0;

	target->reconfigured = false;
	sink->settings = target->settings;
	sink->reloaded = true;
	target->next_attempt_ns = 0; /* an operator's reload is worth a try */
	if (changed || sink->operations == &file_sink) {
		pthread_mutex_unlock(&target->lock);
		writer_close(&target->writer);
		pthread_mutex_lock(&target->lock);
	}
}

/* Called and left with the lock held. Returns false when the target has ended. */
static bool step(struct target *target)
{
	struct writer *writer = &target->writer;
	const struct queued_batch *waiting = target->queue.head;
	bool finishing = target->finishing;
	int result;

	if (waiting) {
		writer->sample = waiting->batch->sample;
		writer->sink.time_ns = waiting->batch->time_ns;
	} else {
		writer->sample = atomic_load(&writer->bulletin->sample);
	}
	writer->not_sent = target->queue.dropped;
	pthread_mutex_unlock(&target->lock);
	result = work(target, waiting, finishing);
	pthread_mutex_lock(&target->lock);

	target->status.messages_sent = writer->messages;
	target->status.messages_refused = writer->sink.messages_refused;
	if (writer->session)
		target->status.omissions = ipfix_omissions(writer->session);
	if (result < 0)
		return result == -EAGAIN || (target->live && !finishing);
	if (waiting) {
		target->status.records_sent += result;
		target->progress_ns = monotonic_ns();
		queue_consume(&target->queue, result);
		pthread_cond_broadcast(&target->progress);
	}
	return waiting || !finishing;
}

static bool has_work(const struct target *target)
{
	return target->queue.head || target->finishing || target->reconfigured;
}

/* Waits until the next step is due. Returns false if there will be none. */
static bool await_turn(struct target *target)
{
	const struct export_settings *settings = &target->writer.sink.settings;
	u64 shortest = MIN(settings->template_refresh_ns, settings->statistics_ns);

	/* A `read` has no time, and touches no file, until its first records. */
	while (!target->live && !target->writer.open && !has_work(target))
		pthread_cond_wait(&target->work, &target->lock);
	if (target->writer.open && !has_work(target))
		wait_until(target, &target->work, monotonic_ns() + MIN(shortest, IDLE_WAKEUP_NS));
	for (;;) {
		if (target->reconfigured)
			apply_settings(target);
		if (target->writer.open || monotonic_ns() >= target->next_attempt_ns)
			return true;
		/* Even the last attempt keeps to the interval of RFC 7011, section 10.4.4. */
		if (target->finishing)
			return !connects(target);
		wait_until(target, &target->work, target->next_attempt_ns);
	}
}

static void *run_target(void *argument)
{
	struct target *target = argument;

	pthread_mutex_lock(&target->lock);
	while (await_turn(target) && step(target))
		continue;
	pthread_mutex_unlock(&target->lock);
	writer_close(&target->writer);

	pthread_mutex_lock(&target->lock);
	queue_drop_all(&target->queue);
	target->ended = true;
	pthread_cond_broadcast(&target->progress);
	pthread_mutex_unlock(&target->lock);
	return NULL;
}

int target_preflight(const struct target_spec *spec, bool live, struct error *error)
{
	struct writer writer;
	int result;

	writer_init(&writer, spec, NULL, live);
	result = writer_preflight(&writer, error);
	writer_free(&writer);
	if (result)
		error_prefix(error, "%s", spec->name);
	return result;
}

struct target *target_start(const struct target_spec *spec, struct bulletin *bulletin, bool live)
{
	struct target *target = allocate(1, sizeof(*target));
	sigset_t blocked, before;
	int result;

	writer_init(&target->writer, spec, bulletin, live);
	target->name = duplicate(spec->label);
	target->key = duplicate(spec->key);
	target->status.name = duplicate(spec->name);
	target->live = live;
	target->settings = spec->settings;
	pthread_mutex_init(&target->lock, NULL);
	pthread_cond_init(&target->work, NULL);
	pthread_cond_init(&target->progress, NULL);

	/* Signals are the main thread's business. SIGPIPE stays as the command has set it. */
	sigfillset(&blocked);
	sigdelset(&blocked, SIGPIPE);
	pthread_sigmask(SIG_BLOCK, &blocked, &before);
	result = pthread_create(&target->thread, NULL, run_target, target);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	if (result) {
		log_error("%s: cannot start a thread: %s; raise the limit on tasks", spec->name,
			  strerror(result));
		exit(EXIT_FAILURE);
	}
	return target;
}

bool target_is(const struct target *target, const struct target_spec *spec)
{
	return strcmp(target->key, spec->key) == 0;
}

void target_reconfigure(struct target *target, const struct target_spec *spec)
{
	pthread_mutex_lock(&target->lock);
	free(target->status.name);
	target->status.name = duplicate(spec->name);
	target->settings = spec->settings;
	target->reconfigured = true;
	pthread_cond_signal(&target->work);
	pthread_mutex_unlock(&target->lock);
}

/* An overflow lasts until the queue has been empty, and is logged at its start and its end. */
static void log_overflow(struct target *target, bool was_empty, u64 dropped_before, u64 dropped)
{
	if (target->overflowing && was_empty && dropped == dropped_before) {
		target->overflowing = false;
		log_warning("%s: caught up; %llu records were dropped", target->name,
			    dropped - target->dropped_before_overflow);
	} else if (!target->overflowing && dropped > dropped_before) {
		target->overflowing = true;
		target->dropped_before_overflow = dropped_before;
		log_warning("%s: the queue is full, so records are dropped; see queue-size%s",
			    target->name,
			    target->writer.sink.operations->datagrams ? " and udp-rate" : "");
	}
}

bool target_submit(struct target *target, struct batch *batch, enum when_full when_full)
{
	struct queue *queue = &target->queue;
	u64 dropped_before, dropped;
	bool was_empty, ended;
	size_t limit;

	pthread_mutex_lock(&target->lock);
	while (when_full == WHEN_FULL_WAIT && !target->ended &&
	       queue->weight >= MIN(target->settings.queue_size, WAITING_QUEUE_SIZE))
		pthread_cond_wait(&target->progress, &target->lock);
	ended = target->ended;
	was_empty = !queue->head;
	dropped_before = queue->dropped.flows;
	limit = when_full == WHEN_FULL_DROP ? target->settings.queue_size : SIZE_MAX;
	queue_push(queue, batch, ended ? 0 : limit);
	dropped = queue->dropped.flows;
	pthread_cond_signal(&target->work);
	pthread_mutex_unlock(&target->lock);

	if (!ended)
		log_overflow(target, was_empty, dropped_before, dropped);
	return !ended;
}

struct target_status target_status(struct target *target)
{
	struct target_status status;

	pthread_mutex_lock(&target->lock);
	status = target->status;
	status.records_queued = target->queue.records;
	status.dropped = target->queue.dropped;
	pthread_mutex_unlock(&target->lock);
	return status;
}

void target_finish(struct target *target)
{
	pthread_mutex_lock(&target->lock);
	target->finishing = true;
	target->progress_ns = monotonic_ns();
	pthread_cond_signal(&target->work);
	pthread_mutex_unlock(&target->lock);
}

bool target_wait(struct target *target, u64 patience_ns)
{
	bool ended;

	pthread_mutex_lock(&target->lock);
	while (!target->ended && monotonic_ns() < target->progress_ns + patience_ns)
		wait_until(target, &target->progress, target->progress_ns + patience_ns);
	ended = target->ended;
	pthread_mutex_unlock(&target->lock);
	return ended;
}

u64 target_report_loss(struct target *target)
{
	struct loss loss;

	pthread_mutex_lock(&target->lock);
	loss = queue_loss_if_dropped(&target->queue);
	pthread_mutex_unlock(&target->lock);
	if (loss.flows)
		log_warning("%s: %llu records with %llu packets were not sent", target->name,
			    loss.flows, loss.packets);
	return loss.flows;
}

void target_free(struct target *target)
{
	pthread_join(target->thread, NULL);
	pthread_cond_destroy(&target->progress);
	pthread_cond_destroy(&target->work);
	pthread_mutex_destroy(&target->lock);
	writer_free(&target->writer);
	free(target->status.name);
	free(target->key);
	free(target->name);
	free(target);
}
