/* The words that start a test. */
#pragma once

#include "filter/program.h"
#include "filter/words.h"

struct keyword {
	const char *name;
	enum subject subject;
	u8 version, protocol; /* what it implies; zero: nothing */
	bool sided; /* it can follow `src` and `dst` */
	bool optional; /* its value is */
	bool yields; /* without a value, it is still the interface or reason of that name */
	const char *example; /* of its value; NULL if it takes none */
};

/* NULL if the word is none. */
const struct keyword *keyword_find(const struct word *word);

/* The keyword or operator that a word is a misspelling of, or NULL. */
const char *keyword_nearest(const struct word *word);

/* Adds our words for one like mptcp or tcp-syn, which is no misspelling. False if there are none. */
bool add_words_meant(struct text *out, const struct word *word);

/* Whether it is tcpdump's word for something that a flow does not have. */
bool word_is_for_packets(const struct word *word);
