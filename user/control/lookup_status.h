/* The part of status and the metrics that is about `nat` and `route`. */
#pragma once

#include "control/answers.h"

void visit_lookup_figures(const struct agent *agent, family_visitor *visit, void *context);

/* Nothing for a group that is off. */
void add_lookup_text(struct text *out, const struct agent *agent);
