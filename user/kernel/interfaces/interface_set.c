#include "kernel/interfaces/interface_set.h"

#include <stdlib.h>
#include <string.h>

#include "kernel/handover/service.h"
#include "kernel/interfaces/promiscuous.h"
#include "kernel/interfaces/qdisc.h"
#include "kernel/interfaces/selection.h"
#include "util/clock.h"
#include "util/log.h"

static int compare_ifindex(const void *ifindex, const void *interface)
{
	u32 one = *(const u32 *)ifindex,
	    other = ((const struct interface *)interface)->link.ifindex;

	return (one > other) - (one < other);
}

static struct interface *find(const struct interface_set *set, u32 ifindex)
{
	if (!set->count)
		return NULL;
	return bsearch(&ifindex, set->interfaces, set->count, sizeof(*set->interfaces),
		       compare_ifindex);
}

static struct interface *find_or_add(struct interface_set *set, u32 ifindex)
{
	struct interface *interface = find(set, ifindex);

	if (interface)
		return interface;
	set->interfaces = reallocate(set->interfaces, set->count + 1, sizeof(*interface));
	interface = &set->interfaces[set->count++];
	for (; interface > set->interfaces && interface[-1].link.ifindex > ifindex; interface--)
		*interface = interface[-1];
	*interface = (struct interface){ .link.ifindex = ifindex };
	return interface;
}

void interface_set_forget(struct interface_set *set, u32 ifindex)
{
	struct interface *interface = find(set, ifindex);

	if (!interface)
		return;
	if (!hook_plan_is_empty(&interface->logged))
		log_info("%s: no longer metered", interface->link.name);
	interface_detach(interface, &set->policy);
	set->count--;
	memmove(interface, interface + 1,
		(set->interfaces + set->count - interface) * sizeof(*interface));
}

static void adopt(struct interface_set *set, const struct attachment *attachment)
{
	struct attachment *side =
		&find_or_add(set, attachment->hook.ifindex)->sides[attachment->hook.egress];

	/* After a crash a link may be stored twice, or a side may have two. */
	if (attachment_is_link(side) && side->link_id == attachment->link_id)
		attachment_abandon(side);
	attachment_remove(side);
	*side = *attachment;
}

static void adopt_filters(struct interface_set *set, u32 ifindex)
{
	struct clsact_listing listing = clsact_list(ifindex);

	for (size_t i = 0; i < listing.count; i++)
		if (listing.filters[i].handle == set->policy.clsact_handle)
			adopt(set,
			      &(struct attachment){ ATTACHED_CLSACT, .hook = listing.filters[i] });
}

static void sweep(const struct link *link)
{
	struct clsact_listing listing = clsact_list(link->ifindex);

	if (!listing.occupied)
		clsact_remove_abandoned_qdisc(link->ifindex);
	for (size_t i = 0; i < listing.count; i++)
		if (!clsact_handle_is_claimed(listing.filters[i].handle) &&
		    !clsact_remove(&listing.filters[i]))
			log_info("%s: removed a filter that a killed agent left behind",
				 link->name);
}

static int by_interface(const void *a, const void *b)
{
	const struct attachment *one = a, *other = b;

	return (one->hook.ifindex > other->hook.ifindex) -
	       (one->hook.ifindex < other->hook.ifindex);
}

static int claim_handle(struct interface_set *set, struct error *error)
{
	close_fd(&set->clsact_claim);
	set->clsact_claim = clsact_claim_handle(&set->policy.clsact_handle);
	if (set->clsact_claim < 0)
		return FAIL(error, -set->clsact_claim, "cannot make a socket: %s",
			    strerror(-set->clsact_claim));
	service_keep(set->clsact_claim, STORED_CLSACT);
	return 0;
}

int interface_set_init(struct interface_set *set, struct inherited_hooks *inherited,
		       struct error *error)
{
	CLEANUP(link_list_free) struct link_list links = { 0 };
	int result;

	*set = (struct interface_set){
		.policy = { .promiscuous_socket = -1,
			    .idle = &set->idle,
			    .patience_ns = &set->patience_ns },
		.clsact_claim = TAKE_FD(inherited->clsact_claim),
		.inherited_promiscuous_socket = TAKE_FD(inherited->promiscuous_socket),
		.verify = true,
		.sweep = true,
	};
	/* In this order each is added at the end. */
	if (inherited->link_count)
		qsort(inherited->links, inherited->link_count, sizeof(*inherited->links),
		      by_interface);
	for (size_t i = 0; i < inherited->link_count; i++)
		adopt(set, &inherited->links[i]);
	if (clsact_handle_of(set->clsact_claim, &set->policy.clsact_handle))
		return claim_handle(set, error);
	result = link_list_read(&links, error);
	for (size_t i = 0; i < links.count; i++)
		adopt_filters(set, links.links[i].ifindex);
	return result;
}

/* Starts over with set->links, which is new. */
static void rewind_pass(struct interface_set *set)
{
	for (size_t i = set->count; i--;) {
		struct interface *interface = &set->interfaces[i];
		const struct link *link = link_list_find(&set->links, interface->link.ifindex);

		if (link)
			interface->link = *link;
		else
			interface_set_forget(set, interface->link.ifindex);
	}
	set->next_link = 0;
}

int interface_set_begin_pass(struct interface_set *set, bool verify, struct error *error)
{
	int result = link_list_read(&set->links, error);

	set->verify |= verify;
	if (result)
		return result;
	select_links(&set->links, &set->patterns);
	exclude_links(&set->links, &set->exclusions);
	set->patience_ns = QDISC_PASS_PATIENCE_NS;
	rewind_pass(set);
	return 0;
}

/* Attaches to the first selected link that allows it. Otherwise `error` is the last one's. */
static int attach_to_any(struct interface_set *set, const struct link_list *links,
			 const struct hook_policy *policy, struct programs *programs,
			 struct error *error)
{
	int result = 0;

	for (const struct link *link = links->links; link < links->links + links->count; link++) {
		struct interface *interface;
		struct hook_plan achieved;

		if (!link->selected)
			continue;
		interface = find_or_add(set, link->ifindex);
		interface->link = *link;
		result = interface_attach(interface, policy, programs, &achieved, error);
		if (!hook_plan_is_empty(&achieved))
			return 0;
	}
	return result;
}

/* Takes over `socket`, which is a new one or -1. */
static void set_promiscuous(struct interface_set *set, int socket)
{
	struct hook_policy *policy = &set->policy;

	if (policy->promiscuous && socket < 0)
		return;
	service_forget(STORED_PROMISCUOUS);
	close_fd(&policy->promiscuous_socket);
	policy->promiscuous_socket = socket;
	for (size_t i = 0; i < set->count; i++)
		set->interfaces[i].promiscuous = false;
	/* The inherited socket stays open until the pass has given this one its memberships. */
	if (socket >= 0)
		service_keep(socket, STORED_PROMISCUOUS);
}

static void copy_patterns(struct string_list *to, const struct string_list *from)
{
	string_list_clear(to);
	for (size_t i = 0; i < from->count; i++)
		string_list_add(to, from->items[i]);
}

int interface_set_configure(struct interface_set *set, const struct settings *settings, bool wait,
			    struct programs *programs, struct error *error)
{
	const struct string_list *patterns = &settings->interfaces;
	CLEANUP(link_list_free) struct link_list links = { 0 };
	struct hook_policy policy = set->policy;
	AUTO_CLOSE int socket = -1;
	int result = link_list_read(&links, error);

	set->patience_ns = QDISC_PASS_PATIENCE_NS;
	select_links(&links, patterns);
	exclude_links(&links, &settings->excluded_interfaces);
	result = result ?:
			  selection_check(&links, patterns, wait ? patterns : &set->patterns, error);
	result = result ?: selection_check_exclusions(&links, patterns, error);
	result = result ?: hook_policy_set(&policy, settings, programs, error);
	if (!result && policy.promiscuous && policy.promiscuous_socket < 0) {
		socket = promiscuous_open(error);
		result = MIN(socket, 0);
	}
	if (!result && selection_is_closed(&links, patterns))
		result = attach_to_any(set, &links, &policy, programs, error);
	if (result)
		return result;

	set->policy = policy;
	set_promiscuous(set, TAKE_FD(socket));
	copy_patterns(&set->patterns, patterns);
	copy_patterns(&set->exclusions, &settings->excluded_interfaces);
	link_list_free(&set->links);
	set->links = links;
	links = (struct link_list){ 0 };
	rewind_pass(set);
	for (struct interface *each = set->interfaces; each < set->interfaces + set->count; each++)
		interface_switch_programs(each, &set->policy,
					  each->link.selected ? programs : NULL);
	return 0;
}

static void warn_of_ports(const struct interface_set *set, struct interface *interface)
{
	AUTO_TEXT(warning);
	size_t count = selection_missed_ports(&set->links, &interface->link,
					      set->policy.promiscuous, &warning);

	if (count > interface->most_missed_ports)
		log_warning("%s", warning.data);
	interface->most_missed_ports = MAX(interface->most_missed_ports, count);
}

static void settle_link(struct interface_set *set, const struct link *link,
			struct programs *programs)
{
	struct interface *interface = find_or_add(set, link->ifindex);
	char name[IF_NAMESIZE];
	int result;

	interface->link = *link;
	if (set->verify)
		interface_verify(interface);
	result = interface_settle(interface, &set->policy, programs, &interface->failure);
	if (result && !if_indextoname(link->ifindex, name) && errno == ENXIO) {
		interface_set_forget(set, link->ifindex); /* it vanished meanwhile */
		return;
	}
	if (result && !interface->failed)
		log_warning("%s", interface->failure.text);
	interface->failed = result;
	warn_of_ports(set, interface);
}

void interface_set_continue_pass(struct interface_set *set, struct programs *programs,
				 u64 deadline_ns)
{
	while (interface_set_in_pass(set)) {
		const struct link *link = &set->links.links[set->next_link++];

		if (link->selected)
			settle_link(set, link, programs);
		else
			interface_set_forget(set, link->ifindex);
		/* Afterwards, so that a qdisc that we need is not removed and made again. */
		if (set->sweep)
			sweep(link);
		if (monotonic_ns() > deadline_ns && interface_set_in_pass(set))
			return;
	}
	set->verify = set->sweep = false;
	close_fd(&set->inherited_promiscuous_socket);
}

void interface_set_silence(struct interface_set *set)
{
	for (size_t i = 0; i < set->count; i++)
		interface_switch_programs(&set->interfaces[i], &set->policy, NULL);
}

void interface_set_remove_filters(struct interface_set *set)
{
	for (size_t i = 0; i < SIDES * set->count; i++) {
		struct attachment *side = &set->interfaces[i / SIDES].sides[i % SIDES];

		if (side->mechanism != ATTACHED_CLSACT)
			continue;
		service_note_progress();
		attachment_remove(side);
	}
}

void interface_set_close(struct interface_set *set, bool keep_attached)
{
	for (size_t i = 0; i < set->count; i++) {
		for (int side = 0; keep_attached && side < SIDES; side++)
			attachment_abandon(&set->interfaces[i].sides[side]);
		if (keep_attached)
			continue;
		service_note_progress();
		interface_detach(&set->interfaces[i], &set->policy);
	}
	free(set->interfaces);
	set->interfaces = NULL;
	set->count = 0;
	link_list_free(&set->links);
	string_list_clear(&set->patterns);
	string_list_clear(&set->exclusions);
	idle_programs_close(&set->idle);
	close_fd(&set->policy.promiscuous_socket);
	close_fd(&set->inherited_promiscuous_socket);
	close_fd(&set->clsact_claim);
}
