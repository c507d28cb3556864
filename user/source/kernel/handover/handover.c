#include "source/kernel/handover/handover.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <systemd/sd-daemon.h>

#include "util/log.h"
#include "util/text.h"

struct received {
	char **names; /* NULL once taken */
	int count;
	int fragments;
};

bool handover_available(void)
{
	return getenv("NOTIFY_SOCKET");
}

void handover_keep(const char *name, int fd)
{
	AUTO_TEXT(state);

	/* Polling a map reports an error, on which systemd would close it. */
	text_printf(&state, "FDSTORE=1\nFDPOLL=0\nFDNAME=%s", name);
	sd_pid_notify_with_fds(0, 0, state.data, &fd, 1);
}

void handover_forget(const char *name)
{
	sd_notifyf(0, "FDSTOREREMOVE=1\nFDNAME=%s", name);
}

static const char *link_name(struct text *name, const struct attachment *attachment)
{
	text_printf(name, "link.%s.%s.%u", mechanism_name(attachment->mechanism),
		    attachment->hook.egress ? "egress" : "ingress", attachment->hook.ifindex);
	return name->data;
}

void handover_keep_link(const struct attachment *attachment)
{
	AUTO_TEXT(name);

	handover_keep(link_name(&name, attachment), attachment->link_fd);
}

void handover_forget_link(const struct attachment *attachment)
{
	AUTO_TEXT(name);

	handover_forget(link_name(&name, attachment));
}

static const char *map_name(struct text *name, u32 version, u32 tables_id, int index)
{
	text_clear(name);
	if (index == MAP_FRAGMENTS)
		text_printf(name, "fragments.%d", FRAGMENTS_LAYOUT_VERSION);
	else
		text_printf(name, "map.%u.%u.%d", version, tables_id, index);
	return name->data;
}

void handover_keep_tables(const struct tables *tables, bool new_fragments)
{
	AUTO_TEXT(name);

	if (new_fragments)
		handover_forget(
			map_name(&name, tables->layout->version, tables->id, MAP_FRAGMENTS));
	for (int index = 0; index < MAP_COUNT; index++)
		handover_keep(map_name(&name, tables->layout->version, tables->id, index),
			      tables->fds[index]);
}

static void forget_maps(u32 version, u32 tables_id)
{
	AUTO_TEXT(name);

	for (int index = 0; index < MAP_COUNT; index++)
		if (index != MAP_FRAGMENTS)
			handover_forget(map_name(&name, version, tables_id, index));
}

void handover_forget_tables(const struct tables *tables)
{
	forget_maps(tables->layout->version, tables->id);
}

/* The descriptor with this name, or -1. */
static int take(struct received *received, const char *name)
{
	for (int i = 0; i < received->count; i++) {
		if (received->names[i] && strcmp(received->names[i], name) == 0) {
			free(received->names[i]);
			received->names[i] = NULL;
			return SD_LISTEN_FDS_START + i;
		}
	}
	return -1;
}

static void take_link(struct received *received, const char *name, struct inheritance *inheritance)
{
	struct attachment link = {
		.mechanism = strstr(name, ".xdp.") ? ATTACHED_XDP : ATTACHED_TCX,
		.hook = { strtoul(strrchr(name, '.') + 1, NULL, 10),
			  .egress = strstr(name, ".egress.") },
	};
	AUTO_TEXT(expected);

	link.link_fd = take(received, link_name(&expected, &link));
	if (link.link_fd < 0)
		return;
	inheritance->links =
		reallocate(inheritance->links, inheritance->link_count + 1, sizeof(link));
	inheritance->links[inheritance->link_count++] = link;
}

static void take_tables(struct received *received, const char *numbers,
			struct inheritance *inheritance)
{
	char *rest;
	u32 version = strtoul(numbers, &rest, 10), tables_id = strtoul(rest + !!*rest, NULL, 10);
	const struct layout *layout = layout_of_version(version);
	struct tables *tables;
	struct error error;
	int fds[MAP_COUNT];
	AUTO_TEXT(name);

	if (!layout)
		return;
	for (int index = 0; index < MAP_COUNT; index++)
		fds[index] = index == MAP_FRAGMENTS ?
				     fcntl(received->fragments, F_DUPFD_CLOEXEC, 0) :
				     take(received, map_name(&name, version, tables_id, index));
	if (tables_adopt(&tables, fds, layout, &error) == 0) {
		if (inheritance->table_count < MAX_INHERITED_TABLES) {
			inheritance->tables[inheritance->table_count++] = tables;
			return;
		}
		tables_free(tables);
		error_set(&error, "there are too many");
	}
	log_warning("dropping a set of maps from the last agent: %s", error.text);
	forget_maps(version, tables_id);
}

/* What is left was written by a later release. */
static void drop_the_rest(struct received *received)
{
	bool warned = false;

	for (int i = 0; i < received->count; i++) {
		AUTO_FREE char *name = received->names[i];
		int fd = SD_LISTEN_FDS_START + i;

		if (!name)
			continue;
		if (!warned)
			log_warning("the last agent's state '%s' is from a later release, so "
				    "what was counted since that agent ended is lost",
				    name);
		warned = true;
		handover_forget(name);
		close_fd(&fd);
	}
	free(received->names);
}

void handover_receive(struct inheritance *inheritance)
{
	struct received received = { 0 };
	AUTO_TEXT(fragments_name);

	received.count = sd_listen_fds_with_names(true, &received.names);
	*inheritance = (struct inheritance){
		.any = received.count > 0,
		.clsact_claim = take(&received, HANDOVER_CLSACT),
		.promiscuous_socket = take(&received, HANDOVER_PROMISCUOUS),
	};
	received.fragments = take(&received, map_name(&fragments_name, 0, 0, MAP_FRAGMENTS));
	for (int i = 0; i < received.count; i++) {
		const char *name = received.names[i] ?: "";

		if (strncmp(name, "link.", strlen("link.")) == 0)
			take_link(&received, name, inheritance);
		else if (strncmp(name, "map.", strlen("map.")) == 0)
			take_tables(&received, name + strlen("map."), inheritance);
	}
	close_fd(&received.fragments);
	drop_the_rest(&received);
}
