/* The programs read the host's boot clock. In a time namespace the daemon's differs from it. */
#pragma once

#include "base.h"

/* What to add to CLOCK_BOOTTIME, modulo 2^64, to get the programs' time. */
u64 boot_clock_offset_ns(void);
