/* Records on their way out. The targets share a batch, and the last one frees it. */
#pragma once

#include <stdatomic.h>

#include "flow/record.h"

#define BATCH_RECORDS 512

struct batch {
	atomic_uint references;
	u32 sample; /* the rate that the records were metered at */
	u64 time_ns; /* the export time in `read` */
	size_t count;
	struct flow_record records[];
};

struct batch *batch_new(void);

/* Gives back the room that a batch did not need. */
struct batch *batch_trim(struct batch *batch);

void batch_release(struct batch *batch);

/* What a record counts for in a queue: about its memory, in records. */
size_t record_weight(const struct flow_record *record);
