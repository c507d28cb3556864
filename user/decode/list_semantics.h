/* What a received record's lists mean beyond their entries. */
#pragma once

#include "fields/values.h"
#include "ipfix/reception.h"

/* Counts the lists that cannot be read, and those with lists in them: the depth is one. */
void count_odd_lists(const struct values *values, struct reception *reception);

/*
 * An ExID list takes precedence over its option's bit (RFC 9870, sections 4.1 and 4.2). A TCP list
 * does not tell which of two kinds it came in, so those bits stay as they are.
 */
void mark_experimental_options(struct flow_record *record);
