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
	AT(flow_key, drop_reason, 52);
	AT(flow_key, tunnel_id, 56);
	AT(flow_key, srh_digest, 60);
	AT(flow, counts.packets, 64);
	AT(flow, counts.octets, 72);
	AT(flow, counts.last_ns, 80);
	AT(flow, counts.low_kinds, 88);
	AT(flow, counts.marks, 96);
	AT(flow, counts.class_of_service, 100);
	AT(flow, counts.first_ns, 104);
	AT(flow, counts.macs, 112);
	AT(flow, counts.min_ttl, 125);
	AT(flow, counts.label_count, 127);
	AT(flow, counts.labels, 128);
	AT(flow, counts.flow_label, 140);
	assert_int_equal(sizeof(struct flow), 144);
	AT(srh, tag, 6);
	AT(srh, segments, 24);
	AT(lane, counts_drops, 6);
	assert_int_equal(LANE_SIZE(512), 6144 + 2 * (1024 + 512 * (192 + 6)));
	AT(lane, number, 4);
	assert_int_equal(SPARE_LANE_OFFSET(512, SPARE_LANES), LANE_SIZE(512) + 16UL * 8192);
	assert_int_equal(COUNTER_KINDS_DROPPED, 24);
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
	assert_int_equal(FRONT_HEAD_SIZE + FRONT_INDEX_SIZE(512), 1024 + 512 * 6);
	assert_int_equal(MAP_WAKEUPS, 7);
}

TEST_MAIN(CASE(flows_in_maps_of_layout_2), CASE(what_layouts_1_and_2_share))
