/* A bound on memory that many share: each has some of its own, and takes more from a pool. */
#pragma once

#include "base.h"

struct allowance {
	size_t own, most;
	size_t *pool; /* what is left in it; NULL if `own` is all */
	size_t used;
};

/* Returns false, and takes nothing, if there is not so much. NULL has no bound. */
bool allowance_take(struct allowance *allowance, size_t size);
void allowance_give_back(struct allowance *allowance, size_t size);
