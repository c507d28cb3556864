/* The census as a page, for `top` and `read --summary`. */
#pragma once

#include "analysis/census.h"
#include "record/interface_names.h"
#include "util/text.h"

#define CENSUS_MIN_COLUMNS 60
#define CENSUS_USUAL_COLUMNS 80
#define CENSUS_UNLIMITED_ROWS 0

void format_census(struct text *out, const struct census *census,
		   const struct interface_names *interfaces, size_t columns, size_t rows);
