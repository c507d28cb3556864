/* A daemon's figures, described once for JSON and metrics. */
#pragma once

#include "analysis/totals.h"
#include "export/exporter.h"

struct figure {
	const char *key; /* may be outside text */
	u64 value;
};

/* One metric. If it has a label, it is an object in JSON, with the label's values as keys. */
struct family {
	const char *key;
	const char *metric; /* a counter if it ends in _total */
	const char *label;
	const char *help;
	size_t count; /* with a label */
	const struct figure *figures;
	u64 value; /* without one */
};

INLINE struct family single(const char *key, const char *metric, const char *help, u64 value)
{
	return (struct family){ key, metric, .help = help, .value = value };
}

typedef void family_visitor(void *context, const struct family *family);

/* What only one source of records has to tell, such as the kernel's meter. All must be set. */
struct source_report {
	void (*visit_figures)(const void *source, family_visitor *visit, void *context);
	/* The end of the first line, and then sections. */
	void (*add_text)(struct text *out, const void *source);
	/* Sentences, each with a space behind it. */
	void (*add_line)(struct text *out, const void *source);
	/* What does not fit a family: members with a comma before each, and whole metrics. */
	void (*add_json)(struct text *out, const void *source);
	void (*add_metrics)(struct text *out, const void *source);
};

/* What status and the metrics describe: records and targets, and where the records come from. */
struct daemon_state {
	const struct source_report *report;
	const void *source;
	struct exporter *exporter;
	const struct totals *totals;
	u64 started_ns; /* on CLOCK_BOOTTIME */
	u64 clients_dropped;
};

u64 daemon_state_uptime_seconds(const struct daemon_state *state);

void visit_figures(const struct daemon_state *state, family_visitor *visit, void *context);

/* The reasons that have occurred, most packets first. Returns how many. */
size_t get_drop_figures(const struct totals *totals, struct figure figures[MAX_DROP_REASONS]);

/* These have no label. */
#define TARGET_FIGURES 16
void get_target_figures(const struct target_status *status, struct family figures[TARGET_FIGURES]);

const char *target_state_name(enum target_state state);
