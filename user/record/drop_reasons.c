#include "record/drop_reasons.h"

#include <pthread.h>
#include <string.h>

#include "util/memory.h"

#define OTHER (MAX_DROP_REASONS - 1)

/* A name never changes once its number is out, so reading one takes no lock. */
static char names[MAX_DROP_REASONS][DROP_REASON_NAME_SIZE] = { [OTHER] = "OTHER" };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

/* Where the name is, or would go. The caller holds the lock. */
static u32 place_of(const char *name)
{
	u32 number = 1;

	if (!*name || strcmp(name, names[OTHER]) == 0)
		return OTHER;
	while (number < OTHER && names[number][0] &&
	       strncmp(names[number], name, DROP_REASON_NAME_SIZE - 1) != 0)
		number++;
	return number;
}

u32 drop_reason_number(const char *name)
{
	u32 number;

	pthread_mutex_lock(&lock);
	number = place_of(name);
	if (!names[number][0])
		copy_string(names[number], DROP_REASON_NAME_SIZE, name);
	pthread_mutex_unlock(&lock);
	return number;
}

bool drop_reason_is_known(const char *name)
{
	bool known;

	pthread_mutex_lock(&lock);
	known = names[place_of(name)][0];
	pthread_mutex_unlock(&lock);
	return known;
}

const char *drop_reason_name(u32 number)
{
	return names[MIN(number, OTHER)];
}
