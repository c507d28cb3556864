/* The agent's state, in the forms that people and programs read. */
#pragma once

#include "meter/agent.h"

void format_status_text(struct text *out, const struct agent *agent);

/* For `systemctl status`. */
void format_status_line(struct text *out, const struct agent *agent);

void format_status_json(struct text *out, const struct agent *agent);

/* The Prometheus text format. */
void format_metrics(struct text *out, const struct agent *agent);
