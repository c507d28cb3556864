/* The values of `fields`. */
#pragma once

#include "observation.h"
#include "util/error.h"
#include "util/string_list.h"

#define PARSED_FIELDS (PARSE_TTL | PARSE_MPLS | PARSE_SRV6)

int validate_field_group(const char *name, struct error *error);

/* A bit for each group that the list names. */
u32 field_groups_named(const struct string_list *names);
