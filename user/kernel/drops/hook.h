/*
 * The meter's place on the tracepoint. A tracepoint's program cannot be replaced in one step, so a
 * small one stays attached, and jumps to whichever program a table of one entry names.
 */
#pragma once

#include "kernel/drops/tracepoint.h"

/* All three outlive a restart in systemd's store. They are -1 while it is not attached. */
struct drop_hook {
	int table_fd, program_fd, link_fd;
};

#define NO_DROP_HOOK ((struct drop_hook){ -1, -1, -1 })

/* If a stored descriptor is one of the three, takes it over and returns true. */
bool drop_hook_inherit(struct drop_hook *hook, int fd);

/* Attaches, unless it is attached. It counts nothing until it has a program. */
int drop_hook_attach(struct drop_hook *hook, const struct tracepoint *tracepoint,
		     struct error *error);

/* Attaches and detaches, without a word to systemd. */
int drop_hook_try(const struct tracepoint *tracepoint, struct error *error);

/* In one step: every drop meets either the old program or the new one. */
int drop_hook_set(const struct drop_hook *hook, int program_fd, struct error *error);

/* Drops, in any namespace, that came while the program was running on their CPU. */
u64 drop_hook_misses(const struct drop_hook *hook);

/* With `keep`, it stays attached for the next agent. */
void drop_hook_close(struct drop_hook *hook, bool keep);
