/* Functions return 0 or -errno, and describe a failure for the user in a struct error. */
#pragma once

#include <errno.h>

#define PRINTF_LIKE(format_index) __attribute__((format(printf, format_index, (format_index) + 1)))

struct error {
	char text[768];
};

PRINTF_LIKE(2) void error_set(struct error *error, const char *format, ...);

/* Puts the place where the error happened in front of its text. */
PRINTF_LIKE(2) void error_prefix(struct error *error, const char *format, ...);

/* Describes a failure and yields -code. */
#define FAIL(error, code, ...)                 \
	({                                     \
		int failure = (code);          \
		error_set(error, __VA_ARGS__); \
		failure > 0 ? -failure : -EIO; \
	})
