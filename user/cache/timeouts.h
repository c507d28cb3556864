/* The flow cache's timeouts, from the settings. */
#pragma once

#include "cache/cache.h"
#include "config/settings.h"

INLINE struct flow_timeouts timeouts_of(const struct settings *settings, u64 clock_error_ns)
{
	return (struct flow_timeouts){ settings->active_timeout_ns, settings->idle_timeout_ns,
				       settings->close_timeout_ns, clock_error_ns };
}
