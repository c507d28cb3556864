/* The agent's figures, described once for JSON and metrics. */
#pragma once

#include "meter/agent.h"

#define FAMILY_MAX_FIGURES COUNTER_COUNT

/* One metric. If it has a label, it is an object in JSON, with the label's values as keys. */
struct family {
	const char *key;
	const char *metric; /* a counter if it ends in _total */
	const char *label;
	const char *help;
	size_t count;
	struct figure {
		const char *key;
		u64 value;
	} figures[FAMILY_MAX_FIGURES];
};

typedef void family_visitor(void *context, const struct family *family);

void visit_agent_figures(const struct agent *agent, family_visitor *visit, void *context);

/* These have no label. */
#define TARGET_FIGURES 13
void get_target_figures(const struct target_status *status, struct family figures[TARGET_FIGURES]);

const char *target_state_name(enum target_state state);
