#include "kernel/interfaces/selection.h"

#include <fnmatch.h>
#include <string.h>

#include "config/value.h"
#include "util/log.h"
#include "util/suggest.h"

#define PORTS_NAMED 8

static bool is_glob(const char *pattern)
{
	return strpbrk(pattern, "*?[\\");
}

/* A name matches itself even if it holds a glob's characters. */
static struct link *link_named(const struct link_list *list, const char *name)
{
	for (size_t i = 0; i < list->count; i++)
		if (strcmp(name, list->links[i].name) == 0)
			return &list->links[i];
	for (size_t i = 0; i < list->alternative_count; i++)
		if (strcmp(name, list->alternatives[i].name) == 0)
			return link_list_find(list, list->alternatives[i].ifindex);
	return NULL;
}

/* The first link from `place` on that a glob matches, or the count. */
static size_t next_match(const struct link_list *list, const char *pattern, size_t place)
{
	if (!is_glob(pattern))
		return list->count;
	while (place < list->count && fnmatch(pattern, list->links[place].name, 0) != 0)
		place++;
	return place;
}

static bool matches_some(const struct link_list *list, const char *pattern)
{
	return link_named(list, pattern) || next_match(list, pattern, 0) < list->count;
}

/* A comma between a glob's brackets separates nothing. */
static size_t item_size(const char *text)
{
	size_t size = strcspn(text, LIST_SEPARATORS "[");

	while (text[size] == '[') {
		size += strchr(text + size, ']') ? strcspn(text + size, "]") : 1;
		size += strcspn(text + size, LIST_SEPARATORS "[");
	}
	return size;
}

static void add_pattern(const struct link_list *list, const char *pattern, struct string_list *to)
{
	string_list_add(to,
			strcmp(pattern, "any") == 0 && !link_named(list, pattern) ? "*" : pattern);
}

/* Splits lists, and reads `any` as tcpdump does. A link can have such a name, and then that wins. */
static struct string_list spell_out(const struct link_list *list, const struct string_list *written)
{
	struct string_list patterns = { 0 };

	for (size_t i = 0; i < written->count; i++) {
		const char *whole = written->items[i],
			   *rest = whole + strspn(whole, LIST_SEPARATORS);

		if (!*rest || !whole[item_size(whole)] || matches_some(list, whole)) {
			add_pattern(list, whole, &patterns);
			continue;
		}
		while (*rest) {
			AUTO_TEXT(item);

			text_add_octets(&item, rest, item_size(rest));
			add_pattern(list, item.data, &patterns);
			rest += item.length + strspn(rest + item.length, LIST_SEPARATORS);
		}
	}
	return patterns;
}

static void mark_links(struct link_list *list, const struct string_list *written, bool selected)
{
	CLEANUP(string_list_clear) struct string_list patterns = spell_out(list, written);

	for (size_t i = 0; i < patterns.count; i++) {
		const char *pattern = patterns.items[i];
		struct link *named = link_named(list, pattern);

		if (named)
			named->selected = selected;
		for (size_t at = 0; (at = next_match(list, pattern, at)) < list->count; at++)
			list->links[at].selected = selected;
	}
}

void select_links(struct link_list *list, const struct string_list *patterns)
{
	mark_links(list, patterns, true);
}

void exclude_links(struct link_list *list, const struct string_list *patterns)
{
	mark_links(list, patterns, false);
}

static int no_such_interface(const struct link_list *list, const char *name, struct error *error)
{
	struct suggestion suggestion = { .word = name };
	AUTO_TEXT(hint);

	for (size_t i = 0; i < list->count; i++)
		suggestion_consider(&suggestion, list->links[i].name);
	for (size_t i = 0; i < list->alternative_count; i++)
		suggestion_consider(&suggestion, list->alternatives[i].name);
	if (suggestion.best)
		text_printf(&hint, "did you mean '%s'?", suggestion.best);
	else
		text_add(&hint, "'ip link' lists them.");
	return FAIL(error, ENODEV,
		    "no interface is named '%s'; %s To wait for it, set --wait-for-interfaces",
		    name, hint.data);
}

static void warn_of_no_match(const struct link_list *list, const char *pattern)
{
	AUTO_TEXT(hint);

	for (size_t i = 0; i < list->alternative_count && !hint.length; i++)
		if (fnmatch(pattern, list->alternatives[i].name, 0) == 0)
			text_printf(&hint,
				    ". An alternative name, such as '%s', must be given in full",
				    list->alternatives[i].name);
	log_warning("no interface matches '%s' yet; waiting for one%s", pattern,
		    text_string(&hint));
}

int selection_check(const struct link_list *list, const struct string_list *patterns,
		    const struct string_list *tolerated, struct error *error)
{
	CLEANUP(string_list_clear) struct string_list wanted = spell_out(list, patterns);
	CLEANUP(string_list_clear) struct string_list awaited = spell_out(list, tolerated);

	for (size_t i = 0; i < wanted.count; i++) {
		const char *pattern = wanted.items[i];

		if (matches_some(list, pattern))
			continue;
		if (!is_glob(pattern) && !string_list_has(&awaited, pattern))
			return no_such_interface(list, pattern, error);
		warn_of_no_match(list, pattern);
	}
	return 0;
}

bool selection_is_closed(const struct link_list *list, const struct string_list *patterns)
{
	CLEANUP(string_list_clear) struct string_list wanted = spell_out(list, patterns);

	for (size_t i = 0; i < wanted.count; i++)
		if (is_glob(wanted.items[i]) || !link_named(list, wanted.items[i]))
			return false;
	return wanted.count;
}

int selection_check_exclusions(const struct link_list *list, const struct string_list *patterns,
			       struct error *error)
{
	for (size_t i = 0; i < list->count; i++)
		if (list->links[i].selected)
			return 0;
	if (!selection_is_closed(list, patterns))
		return 0;
	return FAIL(error, ENODEV,
		    "exclude-interface takes out every interface that is named; "
		    "exclude fewer, or name another");
}

/* Bridges, VRFs, Open vSwitch and the like forward beneath their own device. */
static bool sees_all_of_its_ports(const struct link *link, bool promiscuous)
{
	return strcmp(link->kind, "bond") == 0 || strcmp(link->kind, "team") == 0 ||
	       (promiscuous && strcmp(link->kind, "bridge") == 0);
}

size_t selection_missed_ports(const struct link_list *list, const struct link *link,
			      bool promiscuous, struct text *warning)
{
	size_t count = 0;

	if (!link->has_ports || sees_all_of_its_ports(link, promiscuous))
		return 0;
	text_printf(warning,
		    "%s does not see what it forwards from port to port; for that, meter "
		    "its ports instead:",
		    link->name);
	for (const struct link *port = list->links; port < list->links + list->count; port++)
		if (port->master == link->ifindex && !port->selected && ++count <= PORTS_NAMED)
			text_printf(warning, " %s", port->name);
	if (count > PORTS_NAMED)
		text_printf(warning, " and %zu more", count - PORTS_NAMED);
	return count;
}
