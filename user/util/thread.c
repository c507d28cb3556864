#include "util/thread.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "util/clock.h"
#include "util/log.h"

void thread_start(pthread_t *thread, void *(*run)(void *argument), void *argument)
{
	sigset_t blocked, before;
	int result;

	/* Signals are the main thread's business. SIGPIPE stays as the command has set it. */
	sigfillset(&blocked);
	sigdelset(&blocked, SIGPIPE);
	pthread_sigmask(SIG_BLOCK, &blocked, &before);
	result = pthread_create(thread, NULL, run, argument);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	if (result) {
		log_error("cannot start a thread: %s; raise the limit on tasks", strerror(result));
		exit(EXIT_FAILURE);
	}
}

void thread_wait_until(pthread_cond_t *condition, pthread_mutex_t *lock, u64 deadline_ns)
{
	struct timespec deadline = timespec_of(deadline_ns);

	pthread_cond_clockwait(condition, lock, CLOCK_MONOTONIC, &deadline);
}
