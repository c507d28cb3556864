/* Turns records into what one sink takes: IPFIX messages with their options records, or lines. */
#pragma once

#include "sink/batch.h"
#include "sink/bulletin.h"
#include "sink/sink.h"

struct writer {
	struct sink sink;
	struct bulletin *bulletin;
	struct ipfix_session *session; /* NULL for lines */
	struct text lines;
	bool open;

	/* The target keeps these current. */
	u32 sample;
	struct loss not_sent;

	/* Copies from the bulletin. */
	struct interface_names interfaces;
	struct loss ignored;

	/* What the collector has been told. */
	u32 announced_sample, repeated_sample;
	u64 announced_interfaces; /* a version of the names */
	u64 announced_ns, refresh_due_ns, repeat_due_ns, statistics_due_ns;
	u64 refusals_heeded;
	bool announcement_refused;

	u64 messages;
	u64 refusals; /* times that nobody was there */
	struct error refusal;
};

void writer_init(struct writer *writer, const struct target_spec *spec, struct bulletin *bulletin,
		 bool live);
void writer_free(struct writer *writer);
int writer_preflight(const struct writer *writer, struct error *error);

/* After a failure of one of these the writer is closed. -EAGAIN is none: it asks for a new call. */
int writer_open(struct writer *writer, struct error *error);

/* Rotates files, and sends the Templates and options records that are due. */
int writer_maintain(struct writer *writer, struct error *error);

/* Sends one message, or some lines. Returns how many records that took, which can be none. */
int writer_send(struct writer *writer, const struct flow_record *records, size_t count,
		struct error *error);

/* Sends the reliability records now. */
int writer_send_statistics(struct writer *writer, struct error *error);

void writer_close(struct writer *writer);
