/* The hooks of one metered interface. */
#pragma once

#include "config/settings.h"
#include "kernel/interfaces/attachment.h"
#include "kernel/interfaces/idle.h"
#include "netlink/links.h"
#include "util/text.h"

enum { SIDE_INGRESS, SIDE_EGRESS, SIDES };

extern const char *const side_names[SIDES];

struct hook_plan {
	enum mechanism sides[SIDES];
	const char *reason;
	bool mirror_port;
};

struct interface {
	struct link link;
	struct attachment sides[SIDES];
	const char *reason; /* why `auto` chose the ingress hook */
	bool mirror_port; /* when it chose */
	struct hook_plan logged;
	u32 logged_flaws; /* of XDP */
	size_t most_missed_ports;
	bool promiscuous;
	bool failed;
	struct error failure;
};

struct hook_policy {
	enum hook hook;
	enum direction direction;
	enum mechanism tc_mechanism;
	u32 clsact_handle;
	bool promiscuous;
	int promiscuous_socket; /* or -1 */
	struct idle_programs *idle;
	u64 *patience_ns; /* what is left of this pass's time to wait for empty queues */
};

/* Sets what the settings decide, and loads the programs that every interface would need. */
int hook_policy_set(struct hook_policy *policy, const struct settings *settings,
		    struct programs *programs, struct error *error);

INLINE bool hook_plan_is_empty(const struct hook_plan *plan)
{
	return plan->sides[SIDE_INGRESS] == ATTACHED_NOT &&
	       plan->sides[SIDE_EGRESS] == ATTACHED_NOT;
}

/* As in "ingress on tcx, egress on tcx (not XDP: …)". */
void hook_plan_describe(const struct hook_plan *plan, struct text *out);

/*
 * Attaches what the policy asks for, ingress first. A side that fails stays as it was, and ends
 * the work. `achieved` has the sides before it.
 */
int interface_attach(struct interface *interface, const struct hook_policy *policy,
		     struct programs *programs, struct hook_plan *achieved, struct error *error);

/* What interface_attach() would achieve, as far as can be told without trying. */
int interface_foresee(const struct link *link, const struct hook_policy *policy,
		      struct hook_plan *plan, struct error *error);

/* Attaches and detaches until the interface is as the policy says. Logs a change. */
int interface_settle(struct interface *interface, const struct hook_policy *policy,
		     struct programs *programs, struct error *error);

/*
 * Afterwards nothing on the interface counts into other tables than those of `programs`, and only
 * in the policy's directions. With NULL nothing counts at all.
 */
void interface_switch_programs(struct interface *interface, const struct hook_policy *policy,
			       struct programs *programs);

/* Drops the attachments that no longer hold, so that they are made again. */
void interface_verify(struct interface *interface);

void interface_detach(struct interface *interface, const struct hook_policy *policy);
