/* cmocka, and a main() that lets pytest list the tests and run them one by one. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#include "util/error.h"
#include "util/memory.h"
#include "base.h"

#define TEST(name) static void name(void **state UNUSED)
#define CASE(name) cmocka_unit_test(name)

#define TEST_MAIN(...)                                                 \
	int main(int argc, char **argv)                                \
	{                                                              \
		const struct CMUnitTest tests[] = { __VA_ARGS__ };     \
                                                                       \
		if (argc > 1 && strcmp(argv[1], "--list") == 0) {      \
			for (size_t i = 0; i < ARRAY_SIZE(tests); i++) \
				puts(tests[i].name);                   \
			return 0;                                      \
		}                                                      \
		if (argc > 1)                                          \
			cmocka_set_test_filter(argv[1]);               \
		return cmocka_run_group_tests(tests, NULL, NULL);      \
	}

/* Calls a function whose last argument is a struct error, and fails with its text. */
#define MUST(function, ...)                                \
	do {                                               \
		struct error problem;                      \
		if (function(__VA_ARGS__, &problem) < 0) { \
			fail_msg("%s", problem.text);      \
			abort();                           \
		}                                          \
	} while (0)
