/* Keeps the programs on the interfaces that match, as those come, go and change their names. */
#pragma once

#include "source/kernel/handover/handover.h"
#include "source/kernel/interfaces/interface.h"

struct interface_set {
	struct interface *interfaces;
	size_t count;
	struct string_list patterns;
	struct hook_policy policy;
	int clsact_claim;
	int inherited_promiscuous_socket;
};

/* Takes over what an earlier agent left attached, and removes the filters of crashed agents. */
int interface_set_init(struct interface_set *set, struct inheritance *inheritance,
		       const struct link_list *links, struct error *error);

/* Takes effect with the next interface_set_settle(). */
int interface_set_configure(struct interface_set *set, const struct settings *settings,
			    enum mechanism tc_mechanism, struct error *error);

/*
 * With an `error`, the first failure ends the work. Without, failures are logged, and the work
 * stops with -EAGAIN at `deadline_ns`.
 */
int interface_set_settle(struct interface_set *set, const struct link_list *links,
			 struct programs *programs, u64 deadline_ns, struct error *error);

/* Drops the attachments that no longer hold, so that they are made again. */
void interface_set_verify(struct interface_set *set);

void interface_set_forget(struct interface_set *set, u32 ifindex);

/* With `keep_attached`, the programs stay for the next agent. */
void interface_set_close(struct interface_set *set, bool keep_attached);
