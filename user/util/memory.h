/* Allocation that cannot fail: without memory the process says so and ends. */
#pragma once

#include <stddef.h>

#define CLEANUP(function) __attribute__((cleanup(function)))
#define AUTO_FREE CLEANUP(free_pointer)
#define AUTO_CLOSE CLEANUP(close_fd)

/* Takes a descriptor out of an AUTO_CLOSE variable. */
#define TAKE_FD(fd)               \
	({                        \
		int taken = (fd); \
		(fd) = -1;        \
		taken;            \
	})

__attribute__((returns_nonnull)) void *allocate(size_t count, size_t size); /* zeroed */
__attribute__((returns_nonnull)) void *reallocate(void *memory, size_t count, size_t size);
__attribute__((returns_nonnull)) char *duplicate(const char *string);

#define HUGE_PAGE_SIZE (2UL << 20)

/*
 * Not zeroed. Huge pages spare a TLB miss on each lookup, but become memory whole, so the first
 * `lean` octets have small ones.
 */
__attribute__((returns_nonnull)) void *allocate_table(size_t size, size_t lean);

/* Copies as much of a string as fits, and terminates it. */
void copy_string(char *to, size_t size, const char *from);

/* Fills a buffer with random octets. */
void randomize(void *buffer, size_t size);

void free_pointer(void *pointer_address);
void close_fd(int *fd);
