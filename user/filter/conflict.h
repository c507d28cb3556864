/* Which answers to a filter's tests no one record can give. */
#pragma once

#include "filter/program.h"

/* A bit for each protocol over IPv4, then over IPv6. */
struct protocols {
	u64 words[8];
};

struct answer {
	const struct test *test;
	bool passed;
	struct protocols protocols; /* that can give it */
};

struct answer answer_to(const struct test *test, bool passed);

/* The cure, if the scope has no record that passes the test. Else NULL. */
const char *scope_rules_out(const struct filter_scope *scope, const struct test *test);

/* Whether the last answer cannot be given beside the others. False in doubt. */
bool last_answer_conflicts(const struct answer *const *answers, size_t count,
			   const struct filter_scope *scope);
