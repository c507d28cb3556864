/* What the census shows, named and in order, for the text page and the HTML report alike. */
#pragma once

#include "analysis/census.h"
#include "util/text.h"

enum topic { TOPIC_HEADERS, TOPIC_CHAINS, TOPIC_TCP_OPTIONS, TOPIC_UDP_OPTIONS, TOPICS };

struct topic_entry {
	const char *singular, *base_name;
	enum trait base; /* the flows that its shares refer to */
	enum trait untold, first, end;
};

extern const struct topic_entry topics[TOPICS];

struct trait_row {
	enum trait trait;
	struct text name;
	double order[2]; /* the highest comes first */
};

struct trait_rows {
	size_t count;
	struct trait_row *rows;
};

#define AUTO_ROWS(name) CLEANUP(trait_rows_free) struct trait_rows name = { 0 }

void trait_rows_free(struct trait_rows *list);

/* What any flow had of a topic, with the most flows first. */
void list_shares(struct trait_rows *list, const struct census *census, enum topic topic);

/* All packets, then what lost the highest share, and to compare with, IPv6 without headers. */
void list_losses(struct trait_rows *list, const struct census *census,
		 const struct balance *balances);

/* Such as "chain" or "TCP option". */
const char *trait_kind(enum trait trait);

void add_trait_name(struct text *out, const struct catalog *catalog, enum trait trait);

/* At most five characters. Rounding never shows a rare thing as absent, nor a common one as all. */
void add_percentage(struct text *out, double part, double whole, bool with_tenths);

/* The count that a balance holds, as far as it fits. */
u64 whole_packets(double packets);

void add_ranked_interface(struct text *out, const struct ranked_flow *flow,
			  const struct interface_names *interfaces);
