#include "writer/meter_state.h"

bool meter_state_copy_interfaces(struct meter_state *meter_state, struct interface_names *copy)
{
	bool changed;

	pthread_mutex_lock(&meter_state->lock);
	changed = copy->version != meter_state->interfaces.version;
	if (changed)
		interface_names_copy(copy, &meter_state->interfaces);
	pthread_mutex_unlock(&meter_state->lock);
	return changed;
}

struct loss meter_state_ignored(struct meter_state *meter_state)
{
	struct loss ignored;

	pthread_mutex_lock(&meter_state->lock);
	ignored = meter_state->ignored;
	pthread_mutex_unlock(&meter_state->lock);
	return ignored;
}
