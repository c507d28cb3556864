/*
 * Keeps all links in one stored descriptor: a socket, in whose queue they wait as messages.
 * systemd compares each descriptor that it takes with all that it has, and again at every
 * daemon-reload; for the links of 3,000 interfaces that would occupy it for half a minute.
 */
#pragma once

#include "kernel/interfaces/interface_set.h"

struct link_store {
	struct string_list names; /* under which systemd holds links now */
	u64 count, id_sum; /* of the links last stored */
	bool warned;
};

/* If a stored descriptor is such a socket or a single link, takes it over and returns true. */
bool link_store_inherit(struct link_store *store, int fd, struct inherited_hooks *hooks);

/* Replaces what is stored, if the set's links have changed. */
void link_store_update(struct link_store *store, const struct interface_set *set);

/* With `keep`, the links stay stored for the next agent. */
void link_store_close(struct link_store *store, bool keep);
