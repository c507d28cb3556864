#include "util/suggest.h"

#include <ctype.h>
#include <string.h>

#include "base.h"

#define LONGEST_WORD 64

/* Levenshtein distance, blind to letter case. */
static size_t edit_distance(const char *a, const char *b)
{
	size_t a_length = strnlen(a, LONGEST_WORD), b_length = strnlen(b, LONGEST_WORD);
	size_t row[LONGEST_WORD + 1];

	for (size_t j = 0; j <= LONGEST_WORD; j++)
		row[j] = j;
	for (size_t i = 0; i < a_length; i++) {
		size_t diagonal = row[0]++;

		for (size_t j = 0; j < b_length; j++) {
			size_t changed = diagonal + (tolower((u8)a[i]) != tolower((u8)b[j]));
			size_t shifted = MIN(row[j], row[j + 1]) + 1;

			diagonal = row[j + 1];
			row[j + 1] = MIN(changed, shifted);
		}
	}
	return row[b_length];
}

void suggestion_consider(struct suggestion *suggestion, const char *candidate)
{
	size_t length = strlen(suggestion->word);
	size_t distance = edit_distance(suggestion->word, candidate);
	bool near = distance <= MAX(length / 2, 1) ||
		    (length > 2 && strcasestr(candidate, suggestion->word));

	if (near && (!suggestion->best || distance < suggestion->distance)) {
		suggestion->best = candidate;
		suggestion->distance = distance;
	}
}
