#include "source/kernel/interfaces/interface_set.h"

#include <stdlib.h>
#include <string.h>

#include "source/kernel/interfaces/promiscuous.h"
#include "util/clock.h"
#include "util/log.h"

static struct interface *find(const struct interface_set *set, u32 ifindex)
{
	for (size_t i = 0; i < set->count; i++)
		if (set->interfaces[i].link.ifindex == ifindex)
			return &set->interfaces[i];
	return NULL;
}

static struct interface *find_or_add(struct interface_set *set, u32 ifindex)
{
	struct interface *interface = find(set, ifindex);

	if (interface)
		return interface;
	set->interfaces = reallocate(set->interfaces, set->count + 1, sizeof(*interface));
	set->interfaces[set->count] = (struct interface){ .link.ifindex = ifindex };
	return &set->interfaces[set->count++];
}

static void adopt(struct interface_set *set, const struct attachment *attachment)
{
	struct attachment *side =
		&find_or_add(set, attachment->hook.ifindex)->sides[attachment->hook.egress];

	attachment_remove(side);
	*side = *attachment;
}

static void sweep_filters(struct interface_set *set, const struct link *link, bool egress)
{
	struct clsact_filter filters[CLSACT_MAX_LISTED];

	for (size_t i = clsact_list(link->ifindex, egress, filters); i--;) {
		if (filters[i].handle == set->policy.clsact_handle)
			adopt(set, &(struct attachment){ ATTACHED_CLSACT, 0, -1, filters[i] });
		else if (!clsact_handle_is_claimed(filters[i].handle) &&
			 !clsact_remove(&filters[i]))
			log_info("%s: removed a filter that a killed agent left behind",
				 link->name);
	}
}

int interface_set_init(struct interface_set *set, struct inheritance *inheritance,
		       const struct link_list *links, struct error *error)
{
	*set = (struct interface_set){
		.policy.promiscuous_socket = -1,
		.clsact_claim = TAKE_FD(inheritance->clsact_claim),
		.inherited_promiscuous_socket = TAKE_FD(inheritance->promiscuous_socket),
	};
	for (size_t i = 0; i < inheritance->link_count; i++)
		adopt(set, &inheritance->links[i]);
	if (clsact_handle_of(set->clsact_claim, &set->policy.clsact_handle)) {
		close_fd(&set->clsact_claim);
		set->clsact_claim = clsact_claim_handle(&set->policy.clsact_handle);
		if (set->clsact_claim < 0)
			return FAIL(error, -set->clsact_claim, "cannot make a socket: %s",
				    strerror(-set->clsact_claim));
		handover_keep(HANDOVER_CLSACT, set->clsact_claim);
	}
	for (size_t i = 0; i < links->count; i++)
		for (int side = 0; side < SIDES; side++)
			sweep_filters(set, &links->links[i], side == SIDE_EGRESS);
	interface_set_verify(set);
	return 0;
}

static void close_promiscuous(int *socket)
{
	if (*socket >= 0)
		handover_forget(HANDOVER_PROMISCUOUS);
	close_fd(socket);
}

int interface_set_configure(struct interface_set *set, const struct settings *settings,
			    enum mechanism tc_mechanism, struct error *error)
{
	struct hook_policy *policy = &set->policy;

	if (settings->promiscuous && policy->promiscuous_socket < 0) {
		int socket = promiscuous_open(error);

		if (socket < 0)
			return socket;
		/* The inherited socket stays open here until this one has its memberships. */
		handover_forget(HANDOVER_PROMISCUOUS);
		handover_keep(HANDOVER_PROMISCUOUS, socket);
		policy->promiscuous_socket = socket;
	} else if (!settings->promiscuous) {
		close_promiscuous(&set->inherited_promiscuous_socket);
		close_promiscuous(&policy->promiscuous_socket);
		for (size_t i = 0; i < set->count; i++)
			set->interfaces[i].promiscuous = false;
	}
	policy->promiscuous = settings->promiscuous;
	policy->hook = settings->hook;
	policy->direction = settings->direction;
	policy->tc_mechanism = tc_mechanism;
	string_list_clear(&set->patterns);
	for (size_t i = 0; i < settings->interfaces.count; i++)
		string_list_add(&set->patterns, settings->interfaces.items[i]);
	return 0;
}

void interface_set_forget(struct interface_set *set, u32 ifindex)
{
	struct interface *interface = find(set, ifindex);

	if (!interface)
		return;
	if (interface->link.name[0])
		log_info("%s: no longer metered", interface->link.name);
	interface_detach(interface, &set->policy);
	set->count--;
	memmove(interface, interface + 1,
		(set->interfaces + set->count - interface) * sizeof(*interface));
}

static bool is_wanted(const struct interface_set *set, const struct link_list *links, u32 ifindex)
{
	for (size_t i = 0; i < links->count; i++)
		if (links->links[i].ifindex == ifindex)
			return link_matches_any(&links->links[i], &set->patterns);
	return false;
}

static int settle_link(struct interface_set *set, const struct link *link,
		       struct programs *programs, struct error *error)
{
	struct interface *interface = find_or_add(set, link->ifindex);
	char name[IF_NAMESIZE];
	int result;

	interface->link = *link;
	result = interface_settle(interface, &set->policy, programs, &interface->failure);
	if (result && !if_indextoname(link->ifindex, name))
		return 0; /* it vanished meanwhile, and an event will say so */
	if (result && error)
		*error = interface->failure;
	else if (result && !interface->failed)
		log_warning("%s", interface->failure.text);
	interface->failed = result;
	return error ? result : 0;
}

int interface_set_settle(struct interface_set *set, const struct link_list *links,
			 struct programs *programs, u64 deadline_ns, struct error *error)
{
	for (size_t i = set->count; i--;) {
		if (!error && monotonic_ns() > deadline_ns)
			return -EAGAIN;
		if (!is_wanted(set, links, set->interfaces[i].link.ifindex))
			interface_set_forget(set, set->interfaces[i].link.ifindex);
	}
	for (size_t i = 0; i < links->count; i++) {
		const struct link *link = &links->links[i];
		int result = 0;

		if (!error && monotonic_ns() > deadline_ns)
			return -EAGAIN;
		if (link_matches_any(link, &set->patterns))
			result = settle_link(set, link, programs, error);
		if (result)
			return result;
	}
	close_fd(&set->inherited_promiscuous_socket);
	return 0;
}

void interface_set_verify(struct interface_set *set)
{
	for (size_t i = 0; i < set->count; i++) {
		for (int side = 0; side < SIDES; side++) {
			struct attachment *attachment = &set->interfaces[i].sides[side];

			if (attachment->mechanism != ATTACHED_NOT && !attachment_holds(attachment))
				attachment_remove(attachment);
		}
	}
}

void interface_set_close(struct interface_set *set, bool keep_attached)
{
	for (size_t i = 0; i < set->count; i++) {
		for (int side = 0; keep_attached && side < SIDES; side++)
			attachment_abandon(&set->interfaces[i].sides[side]);
		if (!keep_attached)
			interface_detach(&set->interfaces[i], &set->policy);
	}
	free(set->interfaces);
	set->interfaces = NULL;
	set->count = 0;
	string_list_clear(&set->patterns);
	close_fd(&set->policy.promiscuous_socket);
	close_fd(&set->inherited_promiscuous_socket);
	close_fd(&set->clsact_claim);
}
