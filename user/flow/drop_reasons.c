#include "flow/drop_reasons.h"

#include <pthread.h>
#include <string.h>

#include "util/memory.h"

#define OTHER (MAX_DROP_REASONS - 1)

/* A name never changes once its number is out, so reading one takes no lock. */
static char names[MAX_DROP_REASONS][DROP_REASON_NAME_SIZE] = { [OTHER] = "OTHER" };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

u32 drop_reason_number(const char *name)
{
	u32 number = 1;

	if (!*name || strcmp(name, names[OTHER]) == 0)
		return OTHER;
	pthread_mutex_lock(&lock);
	while (number < OTHER && names[number][0] &&
	       strncmp(names[number], name, DROP_REASON_NAME_SIZE - 1) != 0)
		number++;
	if (!names[number][0])
		copy_string(names[number], DROP_REASON_NAME_SIZE, name);
	pthread_mutex_unlock(&lock);
	return number;
}

const char *drop_reason_name(u32 number)
{
	return names[MIN(number, OTHER)];
}
