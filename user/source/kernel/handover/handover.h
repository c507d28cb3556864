/*
 * State that outlives the daemon, in systemd's file descriptor store. While it holds the links
 * and maps, the programs keep counting. The descriptors' names say what they are:
 *
 *	link.MECHANISM.DIRECTION.IFINDEX
 *	map.LAYOUT_VERSION.TABLES_ID.MAP_INDEX
 *	fragments.LAYOUT_VERSION	the map that all tables share; systemd keeps a file only once
 *	clsact, promiscuous
 *
 * Without systemd, nothing is kept.
 */
#pragma once

#include "source/kernel/interfaces/attachment.h"

#define HANDOVER_CLSACT "clsact"
#define HANDOVER_PROMISCUOUS "promiscuous"

/* Each start that crashes before it has drained adds a set. Sets beyond these are dropped. */
#define MAX_INHERITED_TABLES 8

struct inheritance {
	bool any;
	struct attachment *links;
	size_t link_count;
	struct tables *tables[MAX_INHERITED_TABLES];
	size_t table_count;
	int clsact_claim, promiscuous_socket; /* or -1 */
};

bool handover_available(void);

/* Takes what an earlier agent left. The caller owns it, and frees `links`. */
void handover_receive(struct inheritance *inheritance);

void handover_keep(const char *name, int fd);
void handover_forget(const char *name);
void handover_keep_link(const struct attachment *attachment);
void handover_forget_link(const struct attachment *attachment);
void handover_keep_tables(const struct tables *tables, bool new_fragments);
void handover_forget_tables(const struct tables *tables);
