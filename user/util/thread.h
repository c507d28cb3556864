#pragma once

#include <pthread.h>

#include "base.h"

/* Starts a thread that takes no signals. Without one, the process says so and ends. */
void thread_start(pthread_t *thread, void *(*run)(void *argument), void *argument);

/* The deadline is on the monotonic clock. */
void thread_wait_until(pthread_cond_t *condition, pthread_mutex_t *lock, u64 deadline_ns);
