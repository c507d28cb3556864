/* The part of status and the metrics that is about exporters and listeners. */
#pragma once

#include "control/figures.h"
#include "pipeline/collector.h"

struct subject collector_subject(const struct collector *collector);
