/* The choice of `--hook auto`, and what is said of XDP, for hardware that no namespace can hold. */
#include "kernel/interfaces/hook_choice.h"
#include "kernel/interfaces/xdp_limits.h"
#include "support/testing.h"

static const struct link hardware = { .ethernet = true };

static void assert_says(const char *text, const char *word)
{
	assert_true(text && strstr(text, word));
}

static void assert_objection(struct link link, struct card card, const char *word)
{
	assert_says(objection_to_xdp(&link, &card, true), word);
}

static u32 flaws_of(struct card card)
{
	return xdp_flaws(&hardware, &card);
}

TEST(only_a_mirror_port_takes_xdp)
{
	const struct card plain = { .known = true };

	assert_null(objection_to_xdp(&hardware, &plain, true));
	assert_says(objection_to_xdp(&hardware, &plain, false), "no mirror port");
}

TEST(each_loss_has_its_reason)
{
	assert_objection((struct link){ 0 }, (struct card){ true }, "Ethernet");
	assert_objection((struct link){ .ethernet = true, .has_xdp = true }, (struct card){ true },
			 "another");
	assert_objection((struct link){ .ethernet = true, .kind = "tun" }, (struct card){ 0 },
			 "virtual");
	assert_objection(hardware, (struct card){ 0 }, "does not tell");
	assert_objection(hardware, (struct card){ true, .gro = true }, "GRO");
	assert_objection(hardware, (struct card){ true, .merges_packets = true }, "GRO");
	assert_objection(hardware, (struct card){ true, .strips_customer_tags = true }, "VLAN");
	assert_objection(hardware, (struct card){ true, .strips_service_tags = true }, "VLAN");
	assert_objection(hardware, (struct card){ true, "vif" }, "drop");
}

TEST(no_card_gets_xdp_for_nothing)
{
	static const char *const costs[][2] = {
		{ "virtio_net", "rx-gro-hw" }, { "bnxt_en", "link down" },
		{ "mlx5_core", "resets" },     { "i40e", "resets" },
		{ "ice", "resets" },	       { "ixgbe", "resets" },
		{ "ena", "resets" },	       { "igb", "may reset" },
		{ "", "may reset" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(costs); i++) {
		struct card card = { .known = true };

		snprintf(card.driver, sizeof(card.driver), "%s", costs[i][0]);
		assert_says(xdp_cost(&hardware, &card), costs[i][1]);
	}
}

TEST(offloads_that_hide_something_from_xdp_are_flaws)
{
	assert_int_equal(flaws_of((struct card){ true, .gro = true }), 0);
	assert_int_equal(flaws_of((struct card){ true, .merges_packets = true }),
			 1 << XDP_MISCOUNTS_MERGED);
	assert_int_equal(flaws_of((struct card){ true, "virtio_net", .merges_packets = true }), 0);
	assert_int_equal(flaws_of((struct card){ true, .strips_customer_tags = true,
						 .strips_service_tags = true }),
			 1 << XDP_MISSES_CUSTOMER_TAGS | 1 << XDP_MISSES_SERVICE_TAGS);
}

/* Loopback stands in for a card: it is in every namespace, and has GRO and no other of these. */
TEST(offloads_are_read_from_the_kernel)
{
	struct card card = card_of(&(struct link){ .name = "lo" });

	assert_true(card.known && card.gro);
	assert_int_equal(flaws_of(card), 0);
	assert_false(card_of(&(struct link){ .name = "no such link" }).known);
}

TEST_MAIN(CASE(only_a_mirror_port_takes_xdp), CASE(each_loss_has_its_reason),
	  CASE(no_card_gets_xdp_for_nothing), CASE(offloads_that_hide_something_from_xdp_are_flaws),
	  CASE(offloads_are_read_from_the_kernel))
