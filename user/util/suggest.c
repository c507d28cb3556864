#include "util/suggest.h"

#include <ctype.h>
#include <string.h>

#include "base.h"

#define LONGEST_WORD 64

static bool same_letter(char a, char b)
{
	return tolower((u8)a) == tolower((u8)b);
}

/* Levenshtein distance, blind to letter case, with two swapped letters as one edit. */
static size_t edit_distance(const char *a, const char *b)
{
	size_t a_length = strnlen(a, LONGEST_WORD), b_length = strnlen(b, LONGEST_WORD);
	u8 edits[LONGEST_WORD + 1][LONGEST_WORD + 1] = { 0 };

	for (size_t j = 0; j <= b_length; j++)
		edits[0][j] = j;
	for (size_t i = 1; i <= a_length; i++) {
		edits[i][0] = i;
		for (size_t j = 1; j <= b_length; j++) {
			int changed = edits[i - 1][j - 1] + !same_letter(a[i - 1], b[j - 1]);
			int shifted = MIN(edits[i - 1][j], edits[i][j - 1]) + 1;

			if (i > 1 && j > 1 && same_letter(a[i - 1], b[j - 2]) &&
			    same_letter(a[i - 2], b[j - 1]))
				changed = MIN(changed, edits[i - 2][j - 2] + 1);
			edits[i][j] = MIN(changed, shifted);
		}
	}
	return edits[a_length][b_length];
}

/* A name that starts with the word ranks between one edit and two. */
void suggestion_consider(struct suggestion *suggestion, const char *candidate)
{
	size_t length = strlen(suggestion->word), shorter = MIN(length, strlen(candidate));
	size_t edits = edit_distance(suggestion->word, candidate);
	const char *within = length > 2 ? strcasestr(candidate, suggestion->word) : NULL;
	size_t distance = within == candidate ? MIN(2 * edits, 3) : 2 * edits;
	bool near = within || edits <= MAX((shorter + 1) / 3, 1);

	if (near && (!suggestion->best || distance < suggestion->distance)) {
		suggestion->best = candidate;
		suggestion->distance = distance;
	}
}
