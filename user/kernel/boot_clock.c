#include "kernel/boot_clock.h"

#include "kernel/interfaces/idle.h"
#include "util/clock.h"

#define READINGS 5

/*
 * The kernel stamps a program with the host's time as it loads it. /proc/self/timens_offsets
 * would not do: it tells of the namespace for children, which need not be ours.
 */
u64 boot_clock_offset_ns(void)
{
	u64 offset_ns = 0;

	for (int reading = 0; reading < READINGS; reading++) {
		u64 before_ns = clock_ns(CLOCK_BOOTTIME), loaded_ns = idle_load_time_ns();
		u64 estimate_ns = loaded_ns - before_ns;

		if (!loaded_ns || estimate_ns <= clock_ns(CLOCK_BOOTTIME) - before_ns)
			return 0;
		/* Each estimate is too large, by the time that the load took to begin. */
		if (!reading || (s64)(estimate_ns - offset_ns) < 0)
			offset_ns = estimate_ns;
	}
	return offset_ns;
}
