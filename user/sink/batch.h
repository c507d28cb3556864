/* Records on their way out. The targets share a batch, and the last one frees it. */
#pragma once

#include <stdatomic.h>

#include "flow/origin.h"

#define BATCH_RECORDS 512

struct batch {
	atomic_uint references;
	u32 sample; /* the rate that the records were metered at */
	u64 time_ns; /* the export time in `read` */
	struct interface_names interfaces; /* as they were named, if it comes from IPFIX */
	size_t count;
	struct flow_record records[];
};

/* Some of a batch's records. */
struct batch_slice {
	struct batch *batch;
	size_t start, end;
};

struct batch *batch_new(void);

/* Notes the names that a stored record brings. False if the batch has others for its interfaces. */
bool batch_take_names(struct batch *batch, const struct flow_record *record);

/* Gives back the room that a batch did not need. */
struct batch *batch_trim(struct batch *batch);

void batch_hold(struct batch *batch);
void batch_release(struct batch *batch);

/* What a record counts for in a queue: about its memory, in records. */
size_t record_weight(const struct flow_record *record);
