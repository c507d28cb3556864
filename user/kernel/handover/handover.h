/*
 * State that outlives the daemon, in systemd's file descriptor store. While it holds the links
 * and maps, the programs keep counting. They are stored under these names:
 *
 *	links.INODE			a socket with all links
 *	link.MECHANISM.DIRECTION.IFINDEX	one link, from the first release
 *	map.LAYOUT_VERSION.TABLES_ID.MAP_INDEX
 *	fragments.LAYOUT_VERSION	the map that all tables share; systemd keeps a file only once
 *	flows.INODE			a file of kept flows
 *	clsact, promiscuous, ipfixmeter_hook
 *
 * The names serve only to take them out again; the kernel tells what each one is. systemd would
 * pass them all in one variable, and the first release's can exceed the 128 KiB that exec() allows.
 */
#pragma once

#include "kernel/drops/hook.h"
#include "kernel/handover/link_store.h"

struct stored_files {
	int *fds;
	size_t count;
};

struct inheritance {
	bool any;
	struct inherited_hooks hooks;
	struct drop_hook drop_hook;
	/* Each start that is killed before it has drained adds to these, as far as the store allows. */
	struct tables **tables;
	size_t table_count;
	struct stored_files files;
};

/* Takes what an earlier agent left. The caller owns it, and frees its three arrays. */
void handover_receive(struct inheritance *inheritance, struct link_store *links);

void handover_keep_tables(const struct tables *tables, bool new_fragments);
void handover_forget_tables(const struct tables *tables);
