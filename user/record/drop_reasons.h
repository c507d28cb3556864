/*
 * Drop reasons by name. The kernels' own numbers differ, so a flow's key has a number from here,
 * which holds for the life of the process. Any thread may call these.
 */
#pragma once

#include "base.h"

#define DROP_REASON_NAME_SIZE 33 /* the 32 octets of selectorName */
#define MAX_DROP_REASONS 1024 /* further names all become "OTHER" */

/* From 1 to MAX_DROP_REASONS - 1. A longer name is cut off. */
u32 drop_reason_number(const char *name);
const char *drop_reason_name(u32 number);

/* Whether asking for its number would add no name. */
bool drop_reason_is_known(const char *name);
