/* Takes apart the messages of one Observation Domain. */
#pragma once

#include "fields/values.h"
#include "ipfix/message.h"

struct ipfix_reader;

struct ipfix_reader *ipfix_reader_new(void);
void ipfix_reader_free(struct ipfix_reader *reader);

typedef void record_visitor(void *context, const struct values *values);

/*
 * Learns a message's Templates, and shows each of its Data Records to `visit`, which may be NULL.
 * The caller has checked that the message is as long as its header says. False if it is malformed.
 */
bool ipfix_read_message(struct ipfix_reader *reader, const u8 *message, record_visitor *visit,
			void *context);

/* A Template's fields and their count, which is zero if it is not defined. */
const struct field *ipfix_reader_template(const struct ipfix_reader *reader, u16 id, size_t *count);
