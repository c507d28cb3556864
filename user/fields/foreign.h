/* Elements that other exporters send in place of ours. They are read, and never written. */
#pragma once

#include "fields/elements.h"

/* Columns: constant, ID, and the fewest and most octets. */
#define FOREIGN_ELEMENT_TABLE(X)            \
	X(END_UPTIME, 21, 1, 4)             \
	X(START_UPTIME, 22, 1, 4)           \
	X(SAMPLER_ID, 48, 1, 4)             \
	X(SAMPLER_MODE, 49, 1, 1)           \
	X(SAMPLER_INTERVAL, 50, 1, 4)       \
	X(POST_DESTINATION_MAC, 57, 6, 6)   \
	X(POST_VLAN, 59, 1, 2)              \
	X(IP_VERSION, 60, 1, 1)             \
	X(POST_SOURCE_MAC, 81, 6, 6)        \
	X(METERING_PROCESS, 143, 1, 4)      \
	X(START_SECONDS, 150, 4, 4)         \
	X(END_SECONDS, 151, 4, 4)           \
	X(START_MICROSECONDS, 154, 8, 16)   \
	X(END_MICROSECONDS, 155, 8, 16)     \
	X(START_NANOSECONDS, 156, 8, 8)     \
	X(END_NANOSECONDS, 157, 8, 8)       \
	X(START_DELTA, 158, 1, 4)           \
	X(END_DELTA, 159, 1, 4)             \
	X(SYSTEM_INIT_TIME, 160, 8, 8)      \
	X(PADDING, 210, 0, VARIABLE_LENGTH) \
	X(SELECTOR_ID, 302, 1, 8)           \
	X(SELECTOR_ALGORITHM, 304, 1, 2)    \
	X(PACKET_INTERVAL, 305, 1, 4)       \
	X(PACKET_SPACE, 306, 1, 4)          \
	X(SAMPLE_SIZE, 309, 1, 4)           \
	X(SAMPLE_POPULATION, 310, 1, 4)

#define X(constant, id, ...) static const enum element_id FOREIGN_##constant UNUSED = (id);
FOREIGN_ELEMENT_TABLE(X)
#undef X
