/* The kernel's reasons, as the daemon names them. */
#include "kernel/drops/tracepoint.h"
#include "record/drop_reasons.h"
#include "support/rig.h"
#include "support/testing.h"

TEST(zero_is_named_as_not_specified)
{
	struct tracepoint tracepoint = { 0 };

	MUST(tracepoint_read, &tracepoint);
	assert_string_equal(drop_reason_name(tracepoint_reason_number(&tracepoint, 0)),
			    "NOT_SPECIFIED");
	assert_string_equal(drop_reason_name(tracepoint_reason_number(&tracepoint, 0x70003)),
			    "SUBSYSTEM_7_REASON_3");
	tracepoint_free(&tracepoint);
}

static void count_flows(void *total, struct drained_flow *flows UNUSED, size_t count)
{
	*(size_t *)total += count;
}

/* The TC program stands in for the drops program: its flows have the reason zero. */
TEST(what_a_table_of_drops_holds_is_never_traffic)
{
	static struct packet packet;
	struct tally tally = { 0 };
	struct drainer *drainer;
	size_t drops = 0;
	struct rig rig;

	rig_open(&rig, PATH_TC, (struct rig_options){ 0 });
	rig.tables->sizes.of_drops = true;
	udp_packet(&packet, 1, NULL, 0);
	rig_send(&rig, &packet, 1);
	MUST(drainer_new, &drainer,
	     &(struct drain_receiver){ NULL, &drops, NULL, &tally, count_flows });
	MUST(drain_live, drainer, rig.tables);
	assert_int_equal(drops, 1);
	drainer_free(drainer);
	rig_close(&rig);
}

TEST_MAIN(CASE(zero_is_named_as_not_specified), CASE(what_a_table_of_drops_holds_is_never_traffic))
