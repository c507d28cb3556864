/* A program that finds others preempted on its CPU, as under PREEMPT_RT. */
#include "support/rig.h"
#include "support/testing.h"

TEST(every_lane_reports_what_the_first_does)
{
	static const u32 running[] = { 1, 2, 1 + SPARE_LANES };

	for (enum path path = PATH_XDP; path <= PATH_TC; path++)
		for (size_t i = 0; i < ARRAY_SIZE(running); i++)
			rig_check_random_packets(
				path, (struct generator){ 1 + i, 32 },
				(struct rig_options){ .programs_running = running[i] }, 1000);
}

TEST(a_spare_lane_leaves_the_first_alone)
{
	static struct packet packet;
	struct rig rig;

	rig_open(&rig, PATH_TC, (struct rig_options){ .programs_running = 2 });
	chain_packet(&packet, 1, OCTETS(60, 43));
	rig_send(&rig, &packet, 3);
	for (u32 lane = 0; lane < tables_lane_count(rig.tables); lane += 1 + SPARE_LANES) {
		assert_int_equal(tables_lane(rig.tables, lane)->parser.seen.octets, 0);
		assert_int_equal(
			front_of_cpu((u8 *)tables_lane(rig.tables, lane), &rig.tables->sizes, 0)
				->lines_used,
			0);
	}
	rig_collect(&rig);
	assert_int_equal(rig.records[0].flow.counts.packets, 3);
	rig_close(&rig);
}

TEST(a_packet_that_finds_no_lane_is_counted)
{
	static struct packet packet;
	struct rig rig;

	udp_packet(&packet, 1, NULL, 0);
	for (enum path path = PATH_XDP; path <= PATH_TC; path++) {
		rig_open(&rig, path, (struct rig_options){ .programs_running = 2 + SPARE_LANES });
		rig_send(&rig, &packet, 5);
		rig_collect(&rig);
		assert_int_equal(rig.record_count, 0);
		assert_int_equal(rig.tally.counters[COUNTER_PREEMPTED], 5);
		assert_int_equal(rig.tally.counters[COUNTER_SEEN], 5);
		rig_close(&rig);
	}
}

TEST_MAIN(CASE(every_lane_reports_what_the_first_does), CASE(a_spare_lane_leaves_the_first_alone),
	  CASE(a_packet_that_finds_no_lane_is_counted))
