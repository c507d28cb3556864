/* What became of the IPFIX that was received: one table for logs, status and metrics. */
#pragma once

#include "util/text.h"

/* Columns: constant, key, what it counts, and what to do about it if that is worth a log line. */
#define RECEPTION_TABLE(X)                                                                         \
	X(MESSAGES, messages, "messages", NULL)                                                    \
	X(RECORDS, records, "flow records", NULL)                                                  \
	X(OPTIONS_RECORDS, options_records, "options records", NULL)                               \
	X(RECORDS_LOST, records_lost, "records lost",                                              \
	  "the Sequence Numbers have a gap; over UDP, send over TCP or more slowly")               \
	X(RECORDS_SKIPPED, records_skipped, "records that are no flow",                            \
	  "a flow needs a source address, and packetDeltaCount or octetDeltaCount")                \
	X(TIMES_GUESSED, times_guessed, "records without sound times",                             \
	  "they get the Export Time of their message")                                             \
	X(VALUES_SKIPPED, values_skipped, "values of other elements", NULL)                        \
	X(LISTS_UNREADABLE, lists_unreadable, "unreadable lists",                                  \
	  "their Template is unknown, or their length is wrong")                                   \
	X(LISTS_TOO_DEEP, lists_too_deep, "lists that hold lists", "the inner ones are skipped")   \
	X(MESSAGES_MALFORMED, messages_malformed, "malformed messages", NULL)                      \
	X(MESSAGES_NETFLOW, messages_netflow, "NetFlow or sFlow messages", NULL)                   \
	X(MESSAGES_OUT_OF_ORDER, messages_out_of_order, "messages out of order", NULL)             \
	X(MESSAGES_DROPPED, messages_dropped, "messages that found no room",                       \
	  "they come faster than the targets take them; send over TCP or more slowly")             \
	X(SETS_WITHOUT_TEMPLATE, sets_without_template, "Sets without a Template",                 \
	  "their records are lost until the exporter sends it")                                    \
	X(SETS_RESERVED, sets_reserved, "Sets with a reserved ID", "they are skipped")             \
	X(TEMPLATES_REDEFINED, templates_redefined, "Templates redefined", NULL)                   \
	X(TEMPLATES_WITHDRAWN, templates_withdrawn, "Templates withdrawn", NULL)                   \
	X(WITHDRAWALS_IGNORED, withdrawals_ignored, "withdrawals ignored",                         \
	  "RFC 7011 allows none over UDP, and none of an unknown Template")                        \
	X(TEMPLATES_REFUSED, templates_refused, "Templates that found no room",                    \
	  "the exporter has used up its memory, so their records are lost")                        \
	X(DOMAINS_REFUSED, domains_refused, "messages of too many domains",                        \
	  "their records are lost; use fewer Observation Domains")                                 \
	X(NAMES_REFUSED, names_refused, "names and rates past a limit", "records go without them") \
	X(SESSIONS_DISPLACED, sessions_displaced, "UDP sessions displaced", NULL)                  \
	X(CONNECTIONS_REFUSED, connections_refused, "connections past a limit",                    \
	  "the exporter has too many sessions, or has used up its memory")                         \
	X(HANDSHAKES_FAILED, handshakes_failed, "failed TLS handshakes", NULL)

enum received {
#define X(constant, ...) RECEIVED_##constant,
	RECEPTION_TABLE(X)
#undef X
		RECEIVED_KINDS,
	RECEIVED_FIRST_REMARK = RECEIVED_RECORDS_LOST,
};

struct received_name {
	const char *key, *words;
	const char *advice; /* may be NULL */
};

extern const struct received_name received_names[RECEIVED_KINDS];

struct reception {
	u64 counts[RECEIVED_KINDS];
};

void reception_add(struct reception *sum, const struct reception *part);

/* As in "; records lost: 3", for each thing that is worth a remark and has happened. */
void reception_add_remarks(struct text *out, const struct reception *reception);
