/* Which links the settings `interface` and `exclude-interface` mean. */
#pragma once

#include "config/settings.h"
#include "netlink/links.h"
#include "util/text.h"

/*
 * Marks the links that match. A name may be an alternative one. A glob sees only the main names:
 * udev gives most cards several others, so `en*` would take in an eth0.
 */
void select_links(struct link_list *list, const struct string_list *patterns);

/* Takes the marks off those that match, in the same way. */
void exclude_links(struct link_list *list, const struct string_list *patterns);

/* Fails if `patterns` only name links that are there, and all of those are excluded. */
int selection_check_exclusions(const struct link_list *list, const struct string_list *patterns,
			       struct error *error);

/*
 * Fails for a name that no interface has, unless `tolerated` lists it. Warns of the other
 * patterns that match nothing yet.
 */
int selection_check(const struct link_list *list, const struct string_list *patterns,
		    const struct string_list *tolerated, struct error *error);

/* True if the patterns only name links that are there, so that no other can come to match. */
bool selection_is_closed(const struct link_list *list, const struct string_list *patterns);

/*
 * Counts the unselected ports between which packets pass without the selected `link` seeing them,
 * and describes that.
 */
size_t selection_missed_ports(const struct link_list *list, const struct link *link,
			      bool promiscuous, struct text *warning);
