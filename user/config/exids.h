/* The TCP ExIDs that the parser knows: IANA's, and those of `tcp-exid`. */
#pragma once

#include "observation.h"
#include "util/error.h"
#include "util/string_list.h"

#define MAX_OWN_EXIDS 48

int validate_exid(const char *value, struct error *error);
void know_exids(struct parser_settings *parser, const struct string_list *own);
