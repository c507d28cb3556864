/* The hooks of one metered interface. */
#pragma once

#include "source/kernel/interfaces/attachment.h"
#include "source/kernel/interfaces/links.h"

enum { SIDE_INGRESS, SIDE_EGRESS, SIDES };

extern const char *const side_names[SIDES];

struct interface {
	struct link link;
	struct attachment sides[SIDES];
	const char *reason; /* why `auto` chose the ingress hook */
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
};

struct hook_plan {
	enum mechanism sides[SIDES];
	const char *reason;
};

int choose_tc_mechanism(enum tc_api api, struct programs *programs, enum mechanism *mechanism,
			struct error *error);

int interface_plan(const struct interface *interface, const struct hook_policy *policy,
		   struct hook_plan *plan, struct error *error);

/* As in "ingress on tcx, egress on tcx (not XDP: …)". */
void hook_plan_describe(const struct hook_plan *plan, struct text *out);

/* Attaches, replaces and detaches until the interface is as the policy says. Logs a change. */
int interface_settle(struct interface *interface, const struct hook_policy *policy,
		     struct programs *programs, struct error *error);

void interface_detach(struct interface *interface, const struct hook_policy *policy);

enum program_kind interface_program_kind(const struct link *link, int side,
					 enum mechanism mechanism);
