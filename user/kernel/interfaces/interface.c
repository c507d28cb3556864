#include "kernel/interfaces/interface.h"

#include <string.h>

#include "kernel/interfaces/hook_choice.h"
#include "kernel/interfaces/promiscuous.h"
#include "kernel/interfaces/qdisc.h"
#include "kernel/interfaces/xdp_limits.h"
#include "util/log.h"

const char *const side_names[SIDES] = { "ingress", "egress" };

static bool wants_side(const struct hook_policy *policy, int side)
{
	return policy->direction != (side == SIDE_INGRESS ? DIRECTION_EGRESS : DIRECTION_INGRESS);
}

int hook_policy_set(struct hook_policy *policy, const struct settings *settings,
		    struct programs *programs, struct error *error)
{
	const struct program *program;
	int result = programs_get(programs, PROGRAM_TC_INGRESS, &program, error);
	bool tcx = !result && settings->tc_api != TC_API_CLSACT && kernel_has_tcx(program);

	policy->hook = settings->hook;
	policy->direction = settings->direction;
	policy->promiscuous = settings->promiscuous;
	policy->tc_mechanism = tcx ? ATTACHED_TCX : ATTACHED_CLSACT;
	if (!result && settings->tc_api == TC_API_TCX && !tcx)
		return FAIL(error, ENOSYS, "TCX needs Linux 6.6 or later; use --tc-api auto");
	if (!result && wants_side(policy, SIDE_EGRESS))
		result = programs_get(programs, PROGRAM_TC_EGRESS, &program, error);
	if (!result && wants_side(policy, SIDE_INGRESS) && policy->hook == HOOK_XDP)
		result = programs_get(programs, PROGRAM_XDP, &program, error);
	return result;
}

static int xdp_failure(const struct link *link, int cause, struct error *error)
{
	if (cause == EBUSY || cause == EEXIST)
		return FAIL(error, cause,
			    "another program holds the XDP hook of %s; use --hook tc, or detach "
			    "that program",
			    link->name);
	if (cause == EOPNOTSUPP)
		return FAIL(error, cause, "%s has no native XDP; use --hook tc", link->name);
	return FAIL(error, cause, "cannot attach XDP to %s: %s; use --hook tc", link->name,
		    strerror(cause));
}

/* A port of a bridge or bond carries traffic that someone waits for. */
static bool is_mirror_port(const struct link *link, const struct hook_policy *policy)
{
	return policy->promiscuous && policy->direction == DIRECTION_INGRESS && !link->master;
}

/* Returns true for XDP. */
static bool choose_hook(const struct interface *interface, const struct link *link,
			struct hook_plan *plan)
{
	enum mechanism now = interface->sides[SIDE_INGRESS].mechanism;
	struct card card = { 0 };
	const char *objection;

	/* A choice stands: moving between hooks would miss packets. */
	if (now != ATTACHED_NOT && interface->reason &&
	    interface->mirror_port == plan->mirror_port) {
		plan->reason = interface->reason;
		return now == ATTACHED_XDP;
	}
	if (plan->mirror_port)
		card = card_of(link);
	objection = objection_to_xdp(link, &card, plan->mirror_port);
	if (!objection && now != ATTACHED_NOT && now != ATTACHED_XDP)
		objection = "it is already metered there";
	plan->reason = objection ?: xdp_cost(link, &card);
	return !objection;
}

static int make_plan(const struct interface *interface, const struct hook_policy *policy,
		     struct hook_plan *plan, struct error *error)
{
	struct link link = interface->link;
	bool xdp = policy->hook == HOOK_XDP;

	*plan = (struct hook_plan){ .mirror_port = is_mirror_port(&link, policy) };
	if (wants_side(policy, SIDE_EGRESS))
		plan->sides[SIDE_EGRESS] = policy->tc_mechanism;
	if (!wants_side(policy, SIDE_INGRESS))
		return 0;

	if (interface->sides[SIDE_INGRESS].mechanism == ATTACHED_XDP)
		link.has_xdp = false; /* the program on the hook is ours */
	if (xdp && (link.has_xdp || !link.ethernet)) {
		*plan = (struct hook_plan){ 0 };
		return xdp_failure(&link, link.has_xdp ? EBUSY : EOPNOTSUPP, error);
	}
	if (policy->hook == HOOK_AUTO)
		xdp = choose_hook(interface, &link, plan);
	plan->sides[SIDE_INGRESS] = xdp ? ATTACHED_XDP : policy->tc_mechanism;
	return 0;
}

void hook_plan_describe(const struct hook_plan *plan, struct text *out)
{
	size_t start = out->length;

	for (int side = 0; side < SIDES; side++) {
		if (plan->sides[side] == ATTACHED_NOT)
			continue;
		text_separate(out, start, ", ");
		text_printf(out, "%s on %s", side_names[side], mechanism_name(plan->sides[side]));
	}
	if (plan->reason)
		text_printf(out, " (%s)", plan->reason);
}

static enum program_kind program_kind_for(const struct link *link, int side,
					  enum mechanism mechanism)
{
	if (mechanism == ATTACHED_XDP)
		return PROGRAM_XDP;
	return (link->ethernet ? PROGRAM_TC_INGRESS : PROGRAM_TC_INGRESS_BARE) + side;
}

static int attach_failure(const struct link *link, int side, enum mechanism mechanism, int cause,
			  struct error *error)
{
	if (mechanism == ATTACHED_XDP)
		return xdp_failure(link, cause, error);
	if (mechanism == ATTACHED_CLSACT && cause == EEXIST)
		return FAIL(
			error, cause,
			"the egress of %s is not metered, as its ingress qdisc has no such hook; "
			"move its filters to a clsact qdisc, or use --direction ingress",
			link->name);
	if (mechanism == ATTACHED_CLSACT && cause == EOPNOTSUPP)
		return FAIL(error, cause,
			    "the %s filters of %s are in a shared block, which takes none for one "
			    "interface; give it a qdisc without one, or use TCX (Linux 6.6)",
			    side_names[side], link->name);
	return FAIL(error, cause, "cannot attach to the %s of %s through %s: %s%s",
		    side_names[side], link->name, mechanism_name(mechanism), strerror(cause),
		    cause == ENOENT ? "; load the modules sch_ingress and cls_bpf" : "");
}

/*
 * The old hook goes only when the new one is had, so that a failure loses nothing. The new one
 * counts only when the old one has gone, so that no packet counts twice.
 */
static int move_hook(struct attachment *attachment, struct attachment *fresh, enum mechanism wanted,
		     const struct program *program, const struct hook_policy *policy)
{
	const struct program *idle = idle_program(policy->idle, wanted == ATTACHED_XDP);
	int result = attachment_make(fresh, wanted, idle, policy->patience_ns);

	if (result)
		return result;
	attachment_remove(attachment);
	result = attachment_replace(fresh, program);
	*attachment = *fresh;
	return result;
}

static int attach_side(struct interface *interface, int side, enum mechanism wanted,
		       const struct hook_policy *policy, struct programs *programs,
		       struct error *error)
{
	struct attachment *attachment = &interface->sides[side];
	const struct link *link = &interface->link;
	struct attachment fresh = { .hook = { link->ifindex, policy->clsact_handle,
					      .egress = side } };
	const struct program *program;
	int result = programs_get(programs, program_kind_for(link, side, wanted), &program, error);

	if (result)
		return result;
	if (attachment->mechanism == wanted && attachment_replace(attachment, program))
		attachment_remove(attachment);
	if (attachment->mechanism == ATTACHED_NOT) {
		*attachment = fresh;
		result = attachment_make(attachment, wanted, program, policy->patience_ns);
	} else if (attachment->mechanism != wanted) {
		result = move_hook(attachment, &fresh, wanted, program, policy);
	}
	return result ? attach_failure(link, side, wanted, -result, error) : 0;
}

int interface_attach(struct interface *interface, const struct hook_policy *policy,
		     struct programs *programs, struct hook_plan *achieved, struct error *error)
{
	struct hook_plan plan;
	int result = make_plan(interface, policy, &plan, error);

	*achieved = (struct hook_plan){ 0 };
	for (int side = 0; side < SIDES && !result; side++) {
		if (plan.sides[side] == ATTACHED_NOT)
			continue;
		result = attach_side(interface, side, plan.sides[side], policy, programs, error);
		if (result && plan.sides[side] == ATTACHED_XDP && policy->hook == HOOK_AUTO) {
			plan.sides[side] = policy->tc_mechanism;
			plan.reason = "the driver refused native XDP";
			result = attach_side(interface, side, plan.sides[side], policy, programs,
					     error);
		}
		if (!result) {
			achieved->sides[side] = plan.sides[side];
			achieved->reason = interface->reason = plan.reason;
			interface->mirror_port = plan.mirror_port;
		}
	}
	return result;
}

int interface_foresee(const struct link *link, const struct hook_policy *policy,
		      struct hook_plan *plan, struct error *error)
{
	struct interface interface = { .link = *link };
	int result;

	/* A running agent would replace its own program. */
	if (link->has_xdp && xdp_hook_is_ours(link))
		interface.sides[SIDE_INGRESS].mechanism = ATTACHED_XDP;
	result = make_plan(&interface, policy, plan, error);
	if (plan->sides[SIDE_EGRESS] != ATTACHED_CLSACT || !has_ingress_qdisc(link->ifindex))
		return result;
	plan->sides[SIDE_EGRESS] = ATTACHED_NOT;
	return attach_failure(link, SIDE_EGRESS, ATTACHED_CLSACT, EEXIST, error);
}

static int settle_promiscuous(struct interface *interface, int socket, struct error *error)
{
	if (socket < 0 || interface->promiscuous)
		return 0;
	if (promiscuous_set(socket, interface->link.ifindex, true))
		return FAIL(error, errno, "cannot make %s promiscuous: %m", interface->link.name);
	interface->promiscuous = true;
	return 0;
}

static void log_plan(const struct interface *interface, const struct hook_plan *plan)
{
	const struct link *link = &interface->link;
	AUTO_TEXT(description);

	hook_plan_describe(plan, &description);
	log_info("%s: %s", link->name, description.data);
	for (int side = 0; side < SIDES; side++)
		if (plan->sides[side] == ATTACHED_CLSACT &&
		    interface->sides[side].hook.priority > 1)
			log_warning("%s: other %s filters come first; packets that they take are "
				    "not metered",
				    link->name, side_names[side]);
}

/* Offloads can change at any time. Call it before `logged` is brought up to date. */
static void follow_xdp(struct interface *interface, const struct hook_plan *plan)
{
	const struct link *link = &interface->link;
	u32 flaws = 0;

	if (plan->sides[SIDE_INGRESS] == ATTACHED_XDP) {
		struct card card = card_of(link);
		const char *cost = xdp_cost(link, &card);

		if (cost && !plan->reason && interface->logged.sides[SIDE_INGRESS] != ATTACHED_XDP)
			log_info("%s: %s", link->name, cost);
		flaws = xdp_flaws(link, &card);
	}
	xdp_log_flaws(link, flaws & ~interface->logged_flaws);
	interface->logged_flaws = flaws;
}

int interface_settle(struct interface *interface, const struct hook_policy *policy,
		     struct programs *programs, struct error *error)
{
	struct hook_plan achieved;
	int result = interface_attach(interface, policy, programs, &achieved, error);

	for (int side = 0; side < SIDES; side++)
		if (!wants_side(policy, side))
			attachment_remove(&interface->sides[side]);
	if (hook_plan_is_empty(&achieved))
		return result;
	if (memcmp(achieved.sides, interface->logged.sides, sizeof(achieved.sides)) != 0)
		log_plan(interface, &achieved);
	follow_xdp(interface, &achieved);
	interface->logged = achieved;
	return settle_promiscuous(interface, policy->promiscuous_socket, error) ?: result;
}

void interface_switch_programs(struct interface *interface, const struct hook_policy *policy,
			       struct programs *programs)
{
	for (int side = 0; side < SIDES; side++) {
		struct attachment *attachment = &interface->sides[side];
		enum mechanism mechanism = attachment->mechanism;
		const struct program *program;
		struct error unused; /* the next pass meets it again */

		if (mechanism == ATTACHED_NOT)
			continue;
		if (!programs || !wants_side(policy, side) ||
		    programs_get(programs, program_kind_for(&interface->link, side, mechanism),
				 &program, &unused))
			program = idle_program(policy->idle, mechanism == ATTACHED_XDP);
		if (attachment_replace(attachment, program))
			attachment_remove(attachment);
	}
}

void interface_verify(struct interface *interface)
{
	for (int side = 0; side < SIDES; side++) {
		struct attachment *attachment = &interface->sides[side];

		if (attachment->mechanism != ATTACHED_NOT && !attachment_holds(attachment))
			attachment_remove(attachment);
	}
}

void interface_detach(struct interface *interface, const struct hook_policy *policy)
{
	/* A failed attachment or a move to another hook may have left one. */
	if (interface->sides[SIDE_INGRESS].mechanism != ATTACHED_CLSACT &&
	    interface->sides[SIDE_EGRESS].mechanism != ATTACHED_CLSACT)
		clsact_remove_abandoned_qdisc(interface->link.ifindex);
	for (int side = 0; side < SIDES; side++)
		attachment_remove(&interface->sides[side]);
	if (interface->promiscuous)
		promiscuous_set(policy->promiscuous_socket, interface->link.ifindex, false);
	interface->promiscuous = false;
}
