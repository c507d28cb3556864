/* The choice of `--hook auto` for hardware, which no namespace can hold. */
#include "source/kernel/interfaces/hook_choice.h"
#include "support/testing.h"

static const struct offloads none = { .known = true };

static void assert_objection(struct link link, struct offloads offloads, const char *word)
{
	const char *objection = objection_to_xdp(&link, offloads, false);

	assert_true(objection && strstr(objection, word));
}

TEST(xdp_is_taken_where_it_loses_nothing)
{
	assert_null(objection_to_xdp(&(struct link){ .ethernet = true }, none, false));
	assert_null(objection_to_xdp(&(struct link){ .ethernet = true, .up = true }, none, true));
}

TEST(each_loss_has_its_reason)
{
	const struct link card = { .ethernet = true };

	assert_objection((struct link){ 0 }, none, "Ethernet");
	assert_objection((struct link){ .ethernet = true, .has_xdp = true }, none, "another");
	assert_objection((struct link){ .ethernet = true, .up = true }, none, "resets");
	assert_objection(card, (struct offloads){ 0 }, "driver");
	assert_objection(card, (struct offloads){ true, .merges_packets = true }, "GRO");
	assert_objection(card, (struct offloads){ true, .strips_vlan_tags = true }, "VLAN");
}

TEST_MAIN(CASE(xdp_is_taken_where_it_loses_nothing), CASE(each_loss_has_its_reason))
