/* tcpdump's comparisons, for the octets that a flow has: TCP's flags, and ICMP's type and code. */
#pragma once

#include "filter/program.h"
#include "filter/words.h"

/* The octets of the comparison that the text starts with, or zero. Its values may be wrong. */
size_t comparison_size(const char *text);

/* Fills in all of the test. */
int test_read_comparison(struct test *test, const struct word *word, struct error *error);

/* Adds the comparison that a word such as tcp-syn or icmp.type is after. False if there is none. */
bool add_comparison_for(struct text *out, const struct word *word);
