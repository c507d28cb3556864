/*
 * What a later release must still understand. If one of these fails after a release, a restart
 * would break: add a new layout version instead of changing the number here.
 */
#include "source/kernel/maps/tables.h"
#include "support/testing.h"

#define AT(type, member, offset) assert_int_equal(offsetof(struct type, member), offset)

TEST(flows_in_maps_of_layout_2)
{
	assert_int_equal(MAPS_LAYOUT_VERSION, 2);
	AT(flow_key, destination, 16);
	AT(flow_key, ifindex, 32);
	AT(flow_key, source_port, 36);
	AT(flow_key, destination_port, 38);
	AT(flow_key, vlan, 40);
	AT(flow_key, protocol, 44);
	AT(flow_key, flags, 45);
	AT(flow_key, vlan_count, 46);
	AT(flow_key, dscp, 47);
	AT(flow_key, ingress_ifindex, 48);
	AT(flow, counts.packets, 56);
	AT(flow, counts.octets, 64);
	AT(flow, counts.last_ns, 72);
	AT(flow, counts.low_kinds, 80);
	AT(flow, counts.marks, 88);
	AT(flow, counts.class_of_service, 92);
	AT(flow, counts.first_ns, 96);
	AT(flow, counts.macs, 104);
	assert_int_equal(sizeof(struct flow), 120);
	AT(lane, number, 4);
	assert_int_equal(SPARE_LANE_OFFSET(512, SPARE_LANES), LANE_SIZE(512) + 16UL * 4096);
	assert_int_equal(COUNTER_KINDS_DROPPED, 22);
}

TEST(what_layouts_1_and_2_share)
{
	AT(detail, index, 2);
	AT(detail, exid, 4);
	AT(detail, chain.bits, 12);
	AT(detail, chain.runs, 16);
	AT(front, tally.counters, 8);
	AT(front, tally.ignored_octets, 264);
	assert_int_equal(sizeof(struct detail), 80);
	assert_int_equal(sizeof(struct fill), 8);
	assert_int_equal(sizeof(struct fragment_key), 40);
	assert_int_equal(sizeof(struct first_fragment), 16);
	assert_int_equal(LANE_SIZE(512), 2048 + 2 * (1024 + 512 * (128 + 6)));
	assert_int_equal(MAP_WAKEUPS, 7);
}

TEST_MAIN(CASE(flows_in_maps_of_layout_2), CASE(what_layouts_1_and_2_share))
