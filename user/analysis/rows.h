/* What the statistics show, named and in order, for the text page and the HTML report alike. */
#pragma once

#include "analysis/flow_stats.h"
#include "util/text.h"

enum topic { TOPIC_HEADERS, TOPIC_CHAINS, TOPIC_TCP_OPTIONS, TOPIC_UDP_OPTIONS, TOPICS };

struct topic_entry {
	const char *singular, *base_name;
	enum subject base; /* the flows that its shares refer to */
	enum subject untold, first, end;
};

extern const struct topic_entry topics[TOPICS];

struct subject_row {
	enum subject subject;
	struct text name;
	double order[2]; /* the highest comes first */
};

struct subject_rows {
	size_t count;
	struct subject_row *rows;
};

#define AUTO_ROWS(name) CLEANUP(subject_rows_free) struct subject_rows name = { 0 }

void subject_rows_free(struct subject_rows *list);

/* What any flow had of a topic, with the most flows first. */
void list_shares(struct subject_rows *list, const struct flow_stats *stats, enum topic topic);

/* All packets, then what lost the highest share, and to compare with, IPv6 without headers. */
void list_losses(struct subject_rows *list, const struct flow_stats *stats,
		 const struct drop_rate *drop_rates);

/* Such as "chain" or "TCP option". */
const char *subject_kind(enum subject subject);

void add_subject_name(struct text *out, const struct catalog *catalog, enum subject subject);

/* At most five characters. Rounding never shows a rare thing as absent, nor a common one as all. */
void add_percentage(struct text *out, double part, double whole, bool with_tenths);

/* The count that a drop rate holds, as far as it fits. */
u64 whole_packets(double packets);

void add_ranked_interface(struct text *out, const struct ranked_flow *flow,
			  const struct interface_names *interfaces);
