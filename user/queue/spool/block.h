/*
 * Records as the spool keeps them: one IPFIX message that decodes alone, in the stored profile,
 * with the sampling rate and the names of the interfaces.
 */
#pragma once

#include "ipfix/reader.h"
#include "queue/batch.h"

#define BLOCK_MAX_MESSAGE 16384

struct block {
	u32 records;
	size_t size;
	u8 message[BLOCK_MAX_MESSAGE];
};

/* Takes as many of the slice's records as fit, which is at least one. */
void block_encode(struct block *block, const struct batch_slice *slice);

/* NULL unless the message holds that many records. */
struct batch *block_decode(struct ipfix_reader *reader, const u8 *message, u32 records);
