#include "kernel/maps/cpus.h"

#include <stdio.h>

/* The file lists numbers and ranges in order, as in "0-3,8-11". */
u32 cpu_number_limit(void)
{
	FILE *file = fopen(POSSIBLE_CPUS_PATH, "re");
	u32 number, limit = 0;

	if (!file)
		return 0;
	while (fscanf(file, "%u%*c", &number) == 1)
		limit = number + 1;
	fclose(file);
	return limit;
}
