/* The part of status and the metrics that is about exporters and listeners. */
#pragma once

#include "control/figures.h"
#include "pipeline/collector.h"

struct daemon_state collector_daemon_state(const struct collector *collector);
