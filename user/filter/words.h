/* An expression as a list of words, and errors that point at one of them. */
#pragma once

#include "util/text.h"

struct word {
	char *text; /* without quotes; empty at the end of the expression */
	u32 column; /* in characters, from 1 */
	bool literal; /* quoted or after a backslash, and so no keyword */
	bool comparison; /* a whole one, such as tcp[13] & 2 != 0 */
};

struct words {
	struct word *items; /* the last is the end */
	size_t count;
};

int words_split(struct words *words, const char *written, struct error *error);
void words_free(struct words *words);

bool word_is(const struct word *word, const char *keyword);

INLINE bool word_is_end(const struct word *word)
{
	return !word->text[0] && !word->literal;
}

/* Describes a failure as "'WORD' at column N " and the rest, and returns -EINVAL. */
PRINTF_LIKE(3)
int word_refuse(const struct word *word, struct error *error, const char *format, ...);
