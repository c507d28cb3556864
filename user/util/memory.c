#include "util/memory.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <unistd.h>

#include "util/log.h"

static void *checked(void *memory)
{
	if (!memory)
		log_and_die(
			"ipfixmeter: error: out of memory; lower --max-flows or --queue-size\n");
	return memory;
}

void *allocate(size_t count, size_t size)
{
	return checked(calloc(count ? count : 1, size));
}

void *reallocate(void *memory, size_t count, size_t size)
{
	return checked(reallocarray(memory, count ? count : 1, size));
}

char *duplicate(const char *string)
{
	return checked(strdup(string));
}

void *allocate_table(size_t size, size_t lean)
{
	char *table;

	if (size < lean + HUGE_PAGE_SIZE)
		return checked(malloc(size));
	table = checked(aligned_alloc(HUGE_PAGE_SIZE, size + -size % HUGE_PAGE_SIZE));
	madvise(table, lean, MADV_NOHUGEPAGE);
	madvise(table + lean, size - lean, MADV_HUGEPAGE);
	return table;
}

void copy_string(char *to, size_t size, const char *from)
{
	size_t length = strnlen(from, size - 1);

	memcpy(to, from, length);
	to[length] = '\0';
}

void randomize(void *buffer, size_t size)
{
	/* Up to 256 octets come whole, once the kernel's generator is ready. */
	while (getrandom(buffer, size, 0) < 0 && errno == EINTR)
		continue;
}

void free_pointer(void *pointer_address)
{
	free(*(void **)pointer_address);
}

void close_fd(int *fd)
{
	int saved = errno;

	if (*fd >= 0)
		close(*fd);
	*fd = -1;
	errno = saved;
}
