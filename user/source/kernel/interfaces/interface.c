#include "source/kernel/interfaces/interface.h"

#include <string.h>

#include "source/kernel/interfaces/hook_choice.h"
#include "source/kernel/interfaces/promiscuous.h"
#include "util/log.h"

const char *const side_names[SIDES] = { "ingress", "egress" };

int choose_tc_mechanism(enum tc_api api, struct programs *programs, enum mechanism *mechanism,
			struct error *error)
{
	const struct program *program;
	int result = programs_get(programs, PROGRAM_TC_INGRESS, &program, error);

	if (result)
		return result;
	*mechanism =
		api != TC_API_CLSACT && kernel_has_tcx(program) ? ATTACHED_TCX : ATTACHED_CLSACT;
	if (api == TC_API_TCX && *mechanism != ATTACHED_TCX)
		return FAIL(error, ENOSYS, "TCX needs Linux 6.6 or later; use --tc-api auto");
	return 0;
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

int interface_plan(const struct interface *interface, const struct hook_policy *policy,
		   struct hook_plan *plan, struct error *error)
{
	enum mechanism now = interface->sides[SIDE_INGRESS].mechanism;
	struct link link = interface->link;
	bool xdp = policy->hook == HOOK_XDP;

	*plan = (struct hook_plan){ 0 };
	if (policy->direction != DIRECTION_INGRESS)
		plan->sides[SIDE_EGRESS] = policy->tc_mechanism;
	if (policy->direction == DIRECTION_EGRESS)
		return 0;

	if (now == ATTACHED_XDP) /* the program on the hook is ours, and the queues are reset */
		link.has_xdp = link.up = false;
	if (xdp && (link.has_xdp || !link.ethernet))
		return xdp_failure(&link, link.has_xdp ? EBUSY : EOPNOTSUPP, error);
	if (policy->hook == HOOK_AUTO && now != ATTACHED_NOT && interface->reason) {
		/* A choice stands: moving between hooks would miss packets. */
		xdp = now == ATTACHED_XDP;
		plan->reason = interface->reason;
	} else if (policy->hook == HOOK_AUTO) {
		const char *objection =
			objection_to_xdp(&link, offloads_of(&link), policy->promiscuous);

		if (!objection && now != ATTACHED_NOT && now != ATTACHED_XDP)
			objection = "it is already metered there";
		xdp = !objection;
		plan->reason = objection ?: "XDP costs this card no offload and no traffic";
	}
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

enum program_kind interface_program_kind(const struct link *link, int side,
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
			"%s has an ingress qdisc, which has no egress hook; move its filters to "
			"a clsact qdisc, or use --direction ingress",
			link->name);
	return FAIL(error, cause, "cannot attach to the %s of %s through %s: %s%s",
		    side_names[side], link->name, mechanism_name(mechanism), strerror(cause),
		    cause == ENOENT ? "; load the modules sch_ingress and cls_bpf" : "");
}

static int settle_side(struct interface *interface, int side, enum mechanism wanted,
		       const struct hook_policy *policy, struct programs *programs,
		       struct error *error)
{
	struct attachment *attachment = &interface->sides[side];
	const struct link *link = &interface->link;
	const struct program *program;
	int result;

	if (wanted == ATTACHED_NOT) {
		attachment_remove(attachment);
		return 0;
	}
	result =
		programs_get(programs, interface_program_kind(link, side, wanted), &program, error);
	if (!result && attachment->mechanism == wanted &&
	    (attachment->program_id == program->id || attachment_replace(attachment, program) == 0))
		return 0;
	/* The old one goes first, so that no packet is counted twice. */
	attachment_remove(attachment);
	if (result)
		return result;
	attachment->hook =
		(struct clsact_filter){ link->ifindex, policy->clsact_handle, .egress = side };
	result = attachment_make(attachment, wanted, program);
	return result ? attach_failure(link, side, wanted, -result, error) : 0;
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
	if (plan->sides[SIDE_INGRESS] == ATTACHED_XDP && !link->kind[0] &&
	    offloads_of(link).strips_vlan_tags)
		log_warning("%s strips VLAN tags before XDP; to see them: ethtool -K %s rxvlan off",
			    link->name, link->name);
	for (int side = 0; side < SIDES; side++)
		if (plan->sides[side] == ATTACHED_CLSACT &&
		    interface->sides[side].hook.priority > 1)
			log_warning("%s: other %s filters come first; packets that they take are "
				    "not metered",
				    link->name, side_names[side]);
}

int interface_settle(struct interface *interface, const struct hook_policy *policy,
		     struct programs *programs, struct error *error)
{
	struct hook_plan plan;
	bool changes = false;
	int result = interface_plan(interface, policy, &plan, error);

	for (int side = 0; side < SIDES && !result; side++) {
		const struct attachment *attachment = &interface->sides[side];

		changes |= attachment->mechanism != plan.sides[side] ||
			   (attachment->mechanism && !attachment->program_id);
		result = settle_side(interface, side, plan.sides[side], policy, programs, error);
		if (result && plan.sides[side] == ATTACHED_XDP && policy->hook == HOOK_AUTO) {
			plan.sides[side] = policy->tc_mechanism;
			plan.reason = "the driver refused native XDP";
			result = settle_side(interface, side, plan.sides[side], policy, programs,
					     error);
		}
	}
	result = result ?: settle_promiscuous(interface, policy->promiscuous_socket, error);
	if (result)
		return result;
	interface->reason = plan.reason;
	if (changes)
		log_plan(interface, &plan);
	return 0;
}

void interface_detach(struct interface *interface, const struct hook_policy *policy)
{
	for (int side = 0; side < SIDES; side++)
		attachment_remove(&interface->sides[side]);
	if (interface->promiscuous)
		promiscuous_set(policy->promiscuous_socket, interface->link.ifindex, false);
	interface->promiscuous = false;
}
