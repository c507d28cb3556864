/* Finds the name that a misspelt word was meant to be. */
#pragma once

#include <stddef.h>

struct suggestion {
	const char *word;
	const char *best; /* NULL until a candidate comes near */
	size_t distance;
};

void suggestion_consider(struct suggestion *suggestion, const char *candidate);
