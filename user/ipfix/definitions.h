/* The element table, in the forms that teach collectors the new elements. */
#pragma once

#include "config/settings.h"
#include "fields/elements.h"

bool element_is_only_in_lists(enum element_id id);

void print_element_definitions(enum element_format format, struct text *out);
