/*
 * Keeps the programs on the interfaces that match, as those come, go and change their names.
 * Attaching or detaching takes milliseconds, so the work is a pass over a list of the links, which
 * can pause between any two.
 */
#pragma once

#include "kernel/interfaces/interface.h"

/* What an earlier agent left. */
struct inherited_hooks {
	struct attachment *links;
	size_t link_count;
	int clsact_claim, promiscuous_socket; /* or -1 */
};

struct interface_set {
	struct interface *interfaces; /* by ifindex */
	size_t count;
	struct string_list patterns, exclusions;
	struct hook_policy policy;
	struct idle_programs idle;
	u64 patience_ns;
	int clsact_claim;
	int inherited_promiscuous_socket;

	struct link_list links; /* of the present or the last pass */
	size_t next_link;
	bool verify; /* this pass looks for attachments that no longer hold */
	bool sweep; /* and for the filters and qdiscs that earlier agents left */
};

/* Takes over what an earlier agent left attached. Close the set after a failure too. */
int interface_set_init(struct interface_set *set, struct inherited_hooks *inherited,
		       struct error *error);

/*
 * Puts `programs` in the place of all that are attached, and begins a pass for the rest. It fails,
 * and changes nothing, if the settings only name interfaces and none of those can be metered.
 * With `wait`, a name that no interface has is no failure.
 */
int interface_set_configure(struct interface_set *set, const struct settings *settings, bool wait,
			    struct programs *programs, struct error *error);

int interface_set_begin_pass(struct interface_set *set, bool verify, struct error *error);

INLINE bool interface_set_in_pass(const struct interface_set *set)
{
	return set->next_link < set->links.count;
}

/* An interface that fails is logged and marked, and tried again in the next pass. */
void interface_set_continue_pass(struct interface_set *set, struct programs *programs,
				 u64 deadline_ns);

void interface_set_forget(struct interface_set *set, u32 ifindex);

/* Ends all counting at once. */
void interface_set_silence(struct interface_set *set);

/* With `keep_attached`, the programs stay for the next agent. */
void interface_set_close(struct interface_set *set, bool keep_attached);

/* Detaches the programs that are on clsact, which no link holds. */
void interface_set_remove_filters(struct interface_set *set);
