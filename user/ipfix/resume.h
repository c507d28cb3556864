/* Finds where an existing IPFIX file can be continued. */
#pragma once

#include <stdio.h>

#include "ipfix/template_ids.h"

struct resume_point {
	u64 offset; /* the end of the last whole message */
	u32 sequence; /* the next Sequence Number of the domain */
};

/*
 * Also adds the domain's Templates to `ids`. Returns false if the file is damaged anywhere but in
 * a last message that was cut off.
 */
bool ipfix_find_resume_point(FILE *file, u32 domain, struct resume_point *point,
			     struct template_ids *ids);
