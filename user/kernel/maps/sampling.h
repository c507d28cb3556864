/* The sampling rate of tables from a release that did not note it in them. */
#pragma once

#include "base.h"

/*
 * From the packets that were seen, and those of them that were passed over. It is `expected` if
 * that fits them, and otherwise the rate that scales the sampled packets to those seen. `expected`
 * may be zero, for no idea.
 */
u32 sampling_rate_of(u64 seen, u64 unsampled, u32 expected);
