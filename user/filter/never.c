/* Looks for a way through a filter's steps to a match, on which no answers conflict. */
#include <stdlib.h>

#include "filter/conflict.h"

#define MAX_COMPARISONS 1000000

/* What follows one answer to a test. */
struct branch {
	struct answer answer;
	u32 next; /* the step of a test, or one of these */
};

enum { MATCHED = 0x7ffffffe, REFUSED };

struct search {
	const struct filter_scope *scope;
	struct branch *branches; /* for each step: if its test passes, then if it fails */
	const struct answer **answers; /* on the present way */
	u32 *taken; /* their branches */
	size_t depth;
};

static u32 follow(const struct filter *filter, u32 first, u32 next, bool truth, u32 on_match)
{
	while (next < filter->count && filter->steps[next].operation != STEP_TEST) {
		const struct step *step = &filter->steps[next++];

		if (step->operation == STEP_NOT)
			truth = !truth;
		else if (truth == (step->operation == STEP_JUMP_IF_TRUE))
			next = step->target;
	}
	if (next < filter->count)
		return first + next;
	return truth ? on_match : REFUSED;
}

static void add_branches(struct search *search, const struct filter *filter, u32 first,
			 u32 on_match)
{
	for (u32 i = 0; filter && i < 2 * filter->count; i++)
		if (filter->steps[i / 2].operation == STEP_TEST)
			search->branches[2 * first + i] = (struct branch){
				answer_to(&filter->steps[i / 2].test, i % 2 == 0),
				follow(filter, first, i / 2 + 1, i % 2 == 0, on_match),
			};
}

/* Leaves in `core` only the answers that the conflict needs, and returns their count. */
static size_t find_core(const struct search *search, const struct answer **core)
{
	size_t count = search->depth + 1;

	memcpy(core, search->answers, count * sizeof(void *));
	for (size_t i = count - 1; i-- > 0;) {
		const struct answer *left_out = core[i];

		core[i] = core[count - 2];
		core[count - 2] = core[count - 1];
		if (last_answer_conflicts(core, count - 1, search->scope)) {
			count--;
		} else {
			core[count - 2] = core[i];
			core[i] = left_out;
		}
	}
	return count;
}

static const char *cure_for(const struct answer *const *core, size_t count,
			    const struct filter_scope *scope)
{
	bool ipv6 = false, icmp = false;

	if (count == 1)
		return scope_rules_out(scope, core[0]->test) ?: "check its words and values";
	for (size_t i = 0; i < count; i++) {
		if (!core[i]->passed)
			return "check each 'not', and mind that 'and' and 'or' bind equally";
		ipv6 |= core[i]->test->version == 6;
		icmp |= core[i]->test->protocol == PROTOCOL_ICMP;
	}
	return ipv6 && icmp ? "for IPv6 write 'icmp6', or for either 'or'" :
			      "for either, write 'or'";
}

static void explain(const struct search *search, struct text *why)
{
	AUTO_FREE const struct answer **core = allocate(search->depth + 1, sizeof(void *));
	size_t count = find_core(search, core);

	text_add(why, "no flow is ");
	for (size_t i = 0; i < count; i++)
		text_printf(why, "%s%s'%.80s'", i ? " and " : "", core[i]->passed ? "" : "not ",
			    core[i]->test->words);
	text_printf(why, "; %s", cure_for(core, count, search->scope));
}

static bool every_way_conflicts(struct search *search, struct text *why)
{
	u32 at = 0;

	for (size_t work = 0; work < MAX_COMPARISONS; work += search->depth + 1) {
		const struct branch *branch = &search->branches[at];

		search->answers[search->depth] = &branch->answer;
		if (branch->next != REFUSED &&
		    !last_answer_conflicts(search->answers, search->depth + 1, search->scope)) {
			if (branch->next == MATCHED)
				return false;
			search->taken[search->depth++] = at;
			at = 2 * branch->next;
			continue;
		}
		if (branch->next != REFUSED && !why->length)
			explain(search, why);
		while (at % 2 && search->depth)
			at = search->taken[--search->depth];
		if (at++ % 2)
			return true;
	}
	return false;
}

bool filter_never_matches(const struct filter *first, const struct filter *second,
			  const struct filter_scope *scope, struct text *why)
{
	u32 first_count = first ? first->count : 0,
	    count = first_count + (second ? second->count : 0);
	AUTO_FREE struct branch *branches = allocate(2UL * count + 1, sizeof(*branches));
	AUTO_FREE const struct answer **answers = allocate(count + 1, sizeof(void *));
	AUTO_FREE u32 *taken = allocate(count + 1, sizeof(*taken));
	struct search search = { scope, branches, answers, taken };

	text_clear(why);
	add_branches(&search, first, 0, second ? first_count : MATCHED);
	add_branches(&search, second, first_count, MATCHED);
	return count && every_way_conflicts(&search, why);
}
