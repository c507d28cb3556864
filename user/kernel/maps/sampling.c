#include "kernel/maps/sampling.h"

#include <stdint.h>

#define MAX_DEVIATIONS 4.0

/* The number of sampled packets is binomial. */
static bool fits(u64 seen, u64 sampled, u32 rate)
{
	double mean = (double)seen / rate, variance = mean * (1 - 1.0 / rate);
	double error = (double)sampled - mean;

	return error * error <= MAX_DEVIATIONS * MAX_DEVIATIONS * variance;
}

u32 sampling_rate_of(u64 seen, u64 unsampled, u32 expected)
{
	u64 sampled = seen - unsampled;

	if (unsampled >= seen)
		return expected ?: 1;
	if (unsampled && expected && fits(seen, sampled, expected))
		return expected;
	return MIN((seen + sampled / 2) / sampled, UINT32_MAX);
}
