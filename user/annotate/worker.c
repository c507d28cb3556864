#include "annotate/worker.h"

#include <poll.h>
#include <stdlib.h>
#include <sys/eventfd.h>

#include "annotate/nat.h"
#include "annotate/route.h"
#include "config/fields.h"
#include "util/clock.h"
#include "util/memory.h"
#include "util/thread.h"

#define EVENT_PAUSE_MS 5 /* lets events gather, so that not each one wakes the thread */

struct worker {
	struct topology topology;
	struct conntrack *conntrack; /* these two are NULL without `nat` */
	struct sightings *sightings;
	struct routes *routes; /* NULL without `route` */
	int wake_fd;
	pthread_t thread;
	pthread_mutex_t lock;
	pthread_cond_t job_done;
	struct job *first, *last;
	atomic_bool stopping;
};

static struct job *take_job(struct worker *worker)
{
	struct job *job;

	pthread_mutex_lock(&worker->lock);
	job = worker->first;
	if (job)
		worker->first = job->next_queued;
	pthread_mutex_unlock(&worker->lock);
	return job;
}

static void do_job(struct worker *worker, struct job *job)
{
	topology_update(&worker->topology);
	if (worker->conntrack && !job->abandoned)
		nat_look_up(worker->conntrack, worker->sightings, &worker->topology.devices,
			    job->lookups, job->count);
	if (worker->routes && !job->abandoned)
		route_look_up(worker->routes, job->lookups, job->count);
	pthread_mutex_lock(&worker->lock);
	job->done = true;
	pthread_cond_signal(&worker->job_done);
	pthread_mutex_unlock(&worker->lock);
}

static void wait_for_work(struct worker *worker)
{
	struct conntrack *conntrack = worker->conntrack;
	struct pollfd sources[] = { { worker->wake_fd, POLLIN },
				    { conntrack ? conntrack_event_fd(conntrack) : -1, POLLIN } };

	poll(sources, ARRAY_SIZE(sources), conntrack ? CONNTRACK_FOLLOW_MS : -1);
	if (conntrack)
		conntrack_follow(conntrack);
	if (sources[1].revents)
		poll(sources, 1, EVENT_PAUSE_MS);
	if (sources[0].revents)
		eventfd_read(worker->wake_fd, &(eventfd_t){ 0 });
}

static void *work(void *context)
{
	struct worker *worker = context;

	pthread_setname_np(pthread_self(), "lookups");
	while (!worker->stopping) {
		struct job *job = take_job(worker);

		if (job)
			do_job(worker, job);
		else
			wait_for_work(worker);
	}
	return NULL;
}

static void worker_free(struct worker *worker)
{
	conntrack_close(worker->conntrack);
	sightings_free(worker->sightings);
	route_close(worker->routes);
	topology_close(&worker->topology);
	close_fd(&worker->wake_fd);
	free(worker);
}

int worker_start(struct worker **started, u32 groups, u64 boot_offset_ns, struct error *error)
{
	struct worker *worker = allocate(1, sizeof(*worker));
	int result = 0;

	*worker = (struct worker){
		.wake_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK),
		.lock = PTHREAD_MUTEX_INITIALIZER,
		.job_done = PTHREAD_COND_INITIALIZER,
	};
	if (worker->wake_fd < 0 || !topology_open(&worker->topology))
		result = FAIL(error, errno, "fields: cannot start the lookups: %m");
	if (!result && groups & FIELD_NAT) {
		worker->sightings = sightings_new();
		result = conntrack_open(&worker->conntrack, boot_offset_ns, error);
	}
	if (!result && groups & FIELD_ROUTE)
		worker->routes = route_open(&worker->topology);
	if (result) {
		worker_free(worker);
		return result;
	}
	thread_start(&worker->thread, work, worker);
	*started = worker;
	return 0;
}

void worker_stop(struct worker *worker)
{
	worker->stopping = true;
	eventfd_write(worker->wake_fd, 1);
	pthread_join(worker->thread, NULL);
	worker_free(worker);
}

void worker_submit(struct worker *worker, struct job *job)
{
	bool was_empty;

	pthread_mutex_lock(&worker->lock);
	was_empty = !worker->first;
	*(was_empty ? &worker->first : &worker->last->next_queued) = job;
	worker->last = job;
	pthread_mutex_unlock(&worker->lock);
	if (was_empty)
		eventfd_write(worker->wake_fd, 1);
}

void worker_wait(struct worker *worker, const struct job *job, u64 deadline_ns)
{
	pthread_mutex_lock(&worker->lock);
	while (!job->done && monotonic_ns() < deadline_ns)
		thread_wait_until(&worker->job_done, &worker->lock, deadline_ns);
	pthread_mutex_unlock(&worker->lock);
}

u64 worker_overruns(const struct worker *worker)
{
	return worker->conntrack ? conntrack_overruns(worker->conntrack) : 0;
}
