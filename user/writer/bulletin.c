#include "writer/bulletin.h"

bool bulletin_copy_interfaces(struct bulletin *bulletin, struct interface_names *copy)
{
	bool changed;

	pthread_mutex_lock(&bulletin->lock);
	changed = copy->version != bulletin->interfaces.version;
	if (changed)
		interface_names_copy(copy, &bulletin->interfaces);
	pthread_mutex_unlock(&bulletin->lock);
	return changed;
}

struct loss bulletin_ignored(struct bulletin *bulletin)
{
	struct loss ignored;

	pthread_mutex_lock(&bulletin->lock);
	ignored = bulletin->ignored;
	pthread_mutex_unlock(&bulletin->lock);
	return ignored;
}
