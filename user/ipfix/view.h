/* A record as the settings say to export it. */
#pragma once

#include "config/settings.h"
#include "flow/record.h"

struct record_view {
	const struct flow_record *record;
	enum eh_view eh_view;
	bool classic;
	bool eh_complete; /* ipv6ExtensionHeadersLimit */
	u64 kinds[KIND_WORDS];
	u32 chain_count;
	const struct chain *chains[FLOW_MAX_CHAINS]; /* those that differ in this view */
};

void record_view_init(struct record_view *view, const struct flow_record *record,
		      enum eh_view eh_view, enum profile profile);
