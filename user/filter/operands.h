/* The values in a filter: addresses, ports, names and patterns. */
#pragma once

#include "filter/program.h"
#include "filter/words.h"

/* Fills in the value of a test whose subject is set. */
int test_read_value(struct test *test, const struct word *word, struct error *error);

/* The same for `net ADDRESS mask MASK`. */
int test_read_masked_net(struct test *test, const struct word *address, const struct word *mask,
			 struct error *error);

/* The same for the N of `chain HEADERS(N)`. */
int test_read_chain_length(struct test *test, const struct word *word, struct error *error);

/* Whether /etc/services has it. */
bool word_is_service(const struct word *word);
