/* The Template IDs that the first release gave to flows. Stored files and collectors know them. */
#pragma once

#include "fields/elements.h"

#define FIRST_RELEASED_TEMPLATE 512
#define RELEASED_TEMPLATE_END 34874

/* Zero if that release had no Template with exactly these fields. */
u16 released_template_id(const struct field *fields, size_t count);
