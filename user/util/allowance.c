#include "util/allowance.h"

static size_t beyond_own(const struct allowance *allowance, size_t used)
{
	return used - MIN(used, allowance->own);
}

bool allowance_take(struct allowance *allowance, size_t size)
{
	size_t wanted;

	if (!allowance)
		return true;
	wanted = beyond_own(allowance, allowance->used + size) -
		 beyond_own(allowance, allowance->used);
	if (wanted) {
		if (!allowance->pool || wanted > *allowance->pool ||
		    allowance->used + size > allowance->most)
			return false;
		*allowance->pool -= wanted;
	}
	allowance->used += size;
	return true;
}

void allowance_give_back(struct allowance *allowance, size_t size)
{
	if (!allowance)
		return;
	if (allowance->pool)
		*allowance->pool += beyond_own(allowance, allowance->used) -
				    beyond_own(allowance, allowance->used - size);
	allowance->used -= size;
}
