/* What the names of the kernel's drop reasons tell the drops program. */
#pragma once

#include "drops.h"

/* Bits of enum reason_flag, for a name without its prefix. */
u16 reason_flags(const char *name);
