#include "capture/numbering.h"

#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "util/text.h"

#define DISPLACED (1U << 31) /* no kernel has such an index */
#define NAME_ROOM 256 /* names that agree this far are the same */

struct namesakes {
	char name[NAME_ROOM];
	u32 *numbers;
	size_t count;
	u64 section; /* the last that had this name */
	size_t count_in_section;
};

struct taken {
	u32 number;
	bool described;
};

static int compare_names(const void *a, const void *b)
{
	return strcmp(a, b);
}

static int compare_numbers(const void *a, const void *b)
{
	return (*(const u32 *)a > *(const u32 *)b) - (*(const u32 *)a < *(const u32 *)b);
}

static void free_namesakes(void *namesakes)
{
	free(((struct namesakes *)namesakes)->numbers);
	free(namesakes);
}

void numbering_free(struct numbering *numbering)
{
	tdestroy(numbering->by_name, free_namesakes);
	tdestroy(numbering->by_number, free);
	interface_names_free(&numbering->names);
	*numbering = (struct numbering){ 0 };
}

static const struct taken *find_taken(const struct numbering *numbering, u32 number)
{
	struct taken **found = tfind(&number, &numbering->by_number, compare_numbers);

	return found ? *found : NULL;
}

static void take(struct numbering *numbering, u32 number, bool described)
{
	struct taken *taken = allocate(1, sizeof(*taken));

	*taken = (struct taken){ number, described };
	if (!tsearch(taken, &numbering->by_number, compare_numbers))
		free(taken);
}

static struct namesakes *namesakes_of(struct numbering *numbering, const char *name)
{
	struct namesakes *fresh = allocate(1, sizeof(*fresh)), **found;

	copy_string(fresh->name, sizeof(fresh->name), name);
	found = tsearch(fresh, &numbering->by_name, compare_names);
	if (!found || *found != fresh)
		free(fresh);
	return found ? *found : NULL;
}

u32 numbering_of_described(struct numbering *numbering, const char *name, u32 place)
{
	struct namesakes *namesakes = namesakes_of(numbering, name);
	u32 number = MAX(place, numbering->last_given + 1);

	if (!namesakes)
		return 0;
	if (namesakes->section != numbering->section)
		namesakes->count_in_section = 0;
	namesakes->section = numbering->section;
	if (namesakes->count_in_section < namesakes->count)
		return namesakes->numbers[namesakes->count_in_section++];
	if (numbering->described == NUMBERING_MAX_INTERFACES)
		return 0;

	while (find_taken(numbering, number))
		number++;
	take(numbering, number, true);
	numbering->described++;
	numbering->last_given = number;
	namesakes->numbers = reallocate(namesakes->numbers, namesakes->count + 1, sizeof(u32));
	namesakes->numbers[namesakes->count++] = number;
	namesakes->count_in_section++;
	if (name[0])
		interface_names_set(&numbering->names, number, name, 0);
	return number;
}

static u32 displace(struct numbering *numbering, u32 index)
{
	AUTO_TEXT(name);

	if (!interface_names_find(&numbering->names, DISPLACED | index)) {
		text_printf(&name, "if%u", index);
		interface_names_set(&numbering->names, DISPLACED | index, name.data, 0);
	}
	return DISPLACED | index;
}

u32 numbering_of_kernel_index(struct numbering *numbering, u32 index)
{
	const struct taken *taken;

	if (index == numbering->recent_index)
		return numbering->recent_number;
	taken = find_taken(numbering, index);
	if (!taken && numbering->from_kernel < NUMBERING_MAX_INTERFACES) {
		take(numbering, index, false);
		numbering->from_kernel++;
	}
	numbering->recent_index = index;
	numbering->recent_number = taken && taken->described ? displace(numbering, index) : index;
	return numbering->recent_number;
}
