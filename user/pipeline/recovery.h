/* Takes the flows that earlier agents have left into the caches, and tells of those that are lost. */
#pragma once

#include "pipeline/agent.h"

/* Call it after kernel_meter_open(), and before anything is drained. */
void recovery_open(struct agent *agent);

/* Call it when the caches are new, before the names of today's interfaces are taken. */
void recovery_take(struct agent *agent, u64 now_ns);
