/* Expressions that choose flows, in tcpdump's words. docs/filters.md describes the language. */
#pragma once

#include "record/interface_names.h"
#include "record/record.h"
#include "util/error.h"

#define FILTER_MAX_LENGTH 4095
#define FILTER_MAX_DEPTH 32 /* of parentheses and `not` */

/* A filter never changes, so threads can share it. NULL is the filter that every flow matches. */
struct filter;

/* Gives NULL for a blank expression, and on failure. The error does not name the setting. */
int filter_compile(struct filter **filter, const char *expression, struct error *error);

/* For the settings table. */
int filter_validate(const char *expression, struct error *error);

bool filter_matches(const struct filter *filter, const struct flow_record *record,
		    const struct interface_names *interfaces);

/* Leaves NULL behind, and serves as a CLEANUP function. */
void filter_free(struct filter **filter);
