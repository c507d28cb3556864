/* The element table, in the forms that teach collectors the new elements. */
#pragma once

#include "config/settings.h"

void print_element_definitions(enum element_format format, struct text *out);
