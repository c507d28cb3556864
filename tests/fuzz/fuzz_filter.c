/*
 * Filter expressions. What compiles is matched, and must mean the opposite behind a `not`.
 * What matches must not be said never to match.
 */
#include <stdlib.h>
#include <string.h>

#include "filter/filter.h"
#include "fuzz/input.h"
#include "record/drop_reasons.h"
#include "util/text.h"

static void compare(const struct filter *filter, const struct filter *opposite)
{
	struct interface_name name = { .ifindex = 1, .name = "eth0" };
	struct interface_names interfaces = { &name, 1 };
	struct flow_record records[] = {
		{ .flow.key = { { 10, 0, 0, 1 }, .ifindex = 1, .protocol = PROTOCOL_TCP } },
		{ .flow = { .key = { .ifindex = 2,
				     .protocol = PROTOCOL_UDP,
				     .flags = KEY_IPV6 | KEY_EGRESS,
				     .vlan_count = KEY_VLANS,
				     .drop_reason = drop_reason_number("NO_SOCKET") },
			    .counts = { .low_kinds = 0x11, .marks = MARK_EH_BITS } } },
	};

	flow_details_add_exid(&records[1].details, EXIDS_UNSAFE, 0x454e);
	for (size_t i = 0; i < ARRAY_SIZE(records); i++) {
		bool matches = filter_matches(filter, &records[i], &interfaces);
		AUTO_TEXT(why);

		if (matches == filter_matches(opposite, &records[i], &interfaces) ||
		    filter_never_matches(matches ? filter : opposite, NULL,
					 &(struct filter_scope){ 0 }, &why))
			abort();
	}
	flow_details_free(records[1].details);
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	AUTO_FREE char *expression = memcpy(allocate(size + 1, 1), data, size);
	CLEANUP(filter_free) struct filter *filter = NULL;
	CLEANUP(filter_free) struct filter *opposite = NULL;
	struct error error = { 0 };
	AUTO_TEXT(negated);

	if (filter_compile(&filter, expression, &error) && (filter || !error.text[0]))
		abort();
	if (!filter || strspn(expression, "'\"")) /* quotes go only around a whole filter */
		return 0;
	text_printf(&negated, "not (%s )", expression);
	if (filter_compile(&opposite, negated.data, &error) == 0)
		compare(filter, opposite);
	else if (negated.length <= FILTER_MAX_LENGTH && !strstr(error.text, "nested"))
		abort();
	return 0;
}
