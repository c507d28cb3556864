#pragma once

#include <time.h>

#include "base.h"

INLINE u64 clock_ns(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return now.tv_sec * NS_PER_SECOND + now.tv_nsec;
}

/* For waiting and pacing. */
INLINE u64 monotonic_ns(void)
{
	return clock_ns(CLOCK_MONOTONIC);
}

INLINE struct timespec timespec_of(u64 ns)
{
	return (struct timespec){ (time_t)(ns / NS_PER_SECOND), (long)(ns % NS_PER_SECOND) };
}
