/*
 * Programs that count nothing. Attaching and detaching are slow and can fail, but replacing is
 * quick and takes one step. So these hold a hook just before the meter uses it, and just after.
 */
#pragma once

#include "kernel/maps/programs.h"

struct idle_programs {
	struct program tc, xdp;
};

/* Loads it if this is its first use. If that fails, so does any use of its descriptor. */
const struct program *idle_program(struct idle_programs *programs, bool xdp);
void idle_programs_close(struct idle_programs *programs);

/* Loads one, and returns the time that the kernel stamps on it, or zero. */
u64 idle_load_time_ns(void);
