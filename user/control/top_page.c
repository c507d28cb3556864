#include <stdlib.h>
#include <string.h>

#include "control/answers.h"
#include "report/text_page.h"

#define MAX_PAGE_SIDE 1000

int report_top(struct text *out, struct survey *survey, const char *arguments, struct error *error)
{
	CLEANUP(census_free) struct census *census = NULL;
	char *rest;
	size_t columns = strtoul(arguments, &rest, 10), rows = strtoul(rest, &rest, 10);
	int result = survey_census(survey, rest + strspn(rest, " "), &census, error);

	if (!result)
		format_census(out, census, survey->scope.interfaces, MIN(columns, MAX_PAGE_SIDE),
			      MIN(rows, MAX_PAGE_SIDE));
	return result;
}
