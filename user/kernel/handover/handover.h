/*
 * State that outlives the daemon, in systemd's file descriptor store. While it holds the links
 * and maps, the programs keep counting. They are stored under these names:
 *
 *	links.INODE			a socket with all links
 *	link.MECHANISM.DIRECTION.IFINDEX	one link, from the first release
 *	map.LAYOUT_VERSION.TABLES_ID.MAP_INDEX
 *	fragments.LAYOUT_VERSION	the map that all tables share; systemd keeps a file only once
 *	clsact, promiscuous, ipfixmeter_hook
 *
 * The names serve only to take them out again; the kernel tells what each one is. systemd would
 * pass them all in one variable, and the first release's can exceed the 128 KiB that exec() allows.
 */
#pragma once

#include "kernel/drops/hook.h"
#include "kernel/handover/link_store.h"

/* Each start that crashes before it has drained adds a set or two. Sets beyond these are dropped. */
#define MAX_INHERITED_TABLES 16

struct inheritance {
	bool any;
	struct inherited_hooks hooks;
	struct drop_hook drop_hook;
	struct tables *tables[MAX_INHERITED_TABLES];
	size_t table_count;
};

/* Takes what an earlier agent left. The caller owns it, and frees `hooks.links`. */
void handover_receive(struct inheritance *inheritance, struct link_store *links);

void handover_keep_tables(const struct tables *tables, bool new_fragments);
void handover_forget_tables(const struct tables *tables);
