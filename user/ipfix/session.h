/* Builds the RFC 7011 messages of one Transport Session or file. */
#pragma once

#include "ipfix/shape.h"

#define IPFIX_VERSION 10
#define IPFIX_HEADER_SIZE 16
#define IPFIX_SET_HEADER_SIZE 4
#define IPFIX_MAX_MESSAGE 65535
#define IPFIX_MAX_RECORD 4096

enum { SET_TEMPLATES = 2, SET_OPTIONS_TEMPLATES = 3, FIRST_DATA_SET = 256 };

/* After this many shapes, a session gives new ones their widest form. */
#define SESSION_EXACT_SHAPES 256

#define OPTIONS_MAX_FIELDS 6

/* An options record whose first field is its scope. */
struct options_record {
	u16 template_id;
	size_t field_count;
	struct field fields[OPTIONS_MAX_FIELDS];
	size_t size;
	u8 data[160];
};

struct ipfix_session;

struct ipfix_session *ipfix_session_new(void);
void ipfix_session_free(struct ipfix_session *session);

/* Starts over with a collector that knows no Template. */
void ipfix_session_start(struct ipfix_session *session, const struct export_settings *settings,
			 u32 sequence, enum sequence_rule rule);

/* Each Template will be sent again before it is next used. */
void ipfix_forget_templates(struct ipfix_session *session);

/* The same, and those used since the last refresh are left for ipfix_add_due_templates(). */
void ipfix_refresh_templates(struct ipfix_session *session);

void ipfix_message_begin(struct ipfix_session *session, size_t max_size);

/*
 * These return false if the message is full. Send it and try again: it may have taken Templates,
 * and an empty message always takes something.
 */
bool ipfix_add_flow(struct ipfix_session *session, const struct flow_record *record);
bool ipfix_add_options(struct ipfix_session *session, const struct options_record *record);
bool ipfix_add_due_templates(struct ipfix_session *session);

/* Returns the message and its size, which is zero if nothing was added. */
const u8 *ipfix_message_end(struct ipfix_session *session, u32 export_time, size_t *size);

/* Counts the last message's records as sent, and returns the next Sequence Number. */
u32 ipfix_message_sent(struct ipfix_session *session);

/* How many chains were left out so that their records fit a message. */
u64 ipfix_chains_cut(const struct ipfix_session *session);
