/* What the meter tells all targets besides records. It writes; their threads read. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "flow/interface_names.h"
#include "ipfix/options.h"

struct bulletin {
	pthread_mutex_t lock;
	struct interface_names interfaces;
	struct loss ignored;
	atomic_uint sample;
};
