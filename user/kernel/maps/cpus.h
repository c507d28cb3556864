#pragma once

#include "base.h"

#define POSSIBLE_CPUS_PATH "/sys/devices/system/cpu/possible"

/* One more than the highest number that a CPU can have: the numbers may have gaps. Zero if unknown. */
u32 cpu_number_limit(void);
