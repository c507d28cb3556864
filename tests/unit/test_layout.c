/*
 * What a later release must still understand. If one of these fails, stored files or a restart
 * would break: add a new version or Template ID instead of changing the number here.
 */
#include "ipfix/shape.h"
#include "source/kernel/maps/tables.h"
#include "support/testing.h"

#define AT(type, member, offset) assert_int_equal(offsetof(struct type, member), offset)

TEST(flows_in_maps_of_layout_1)
{
	assert_int_equal(MAPS_LAYOUT_VERSION, 1);
	AT(flow_key, destination, 16);
	AT(flow_key, ifindex, 32);
	AT(flow_key, source_port, 36);
	AT(flow_key, destination_port, 38);
	AT(flow_key, vlan, 40);
	AT(flow_key, protocol, 44);
	AT(flow_key, flags, 45);
	AT(flow_key, vlan_count, 46);
	AT(flow, counts.packets, 48);
	AT(flow, counts.octets, 56);
	AT(flow, counts.last_ns, 64);
	AT(flow, counts.low_kinds, 72);
	AT(flow, counts.marks, 80);
	AT(flow, counts.ingress_ifindex, 84);
	AT(flow, counts.first_ns, 88);
	AT(flow, counts.macs, 96);
	AT(flow, counts.class_of_service, 108);
	assert_int_equal(sizeof(struct flow), 112);
}

TEST(the_rest_of_layout_1)
{
	AT(detail_key, type, 48);
	AT(detail_key, index, 50);
	AT(detail_key, exid, 52);
	AT(detail_key, chain.bits, 60);
	AT(detail_key, chain.runs, 64);
	AT(front, tally.counters, 8);
	AT(front, tally.ignored_octets, 264);
	assert_int_equal(sizeof(struct detail_key), 128);
	assert_int_equal(sizeof(struct fragment_key), 40);
	assert_int_equal(sizeof(struct first_fragment), 16);
	assert_int_equal(CPU_VALUE_SIZE(512), 2048 + 2 * (1024 + 512 * (128 + 6)));
	assert_int_equal(COUNTER_IGNORED, 3);
	assert_int_equal(COUNTER_KINDS_DROPPED, 19);
	assert_int_equal(MAP_WAKEUPS, 7);
}

TEST(template_ids)
{
	struct shape tcp = { .macs = true, .transport = SHAPE_TCP, .kinds_class = 1 };
	struct shape udp = { false, 2, SHAPE_LENGTHS, 0, FLOW_MAX_CHAINS, SHAPE_UDP, 3, 3, 3 };

	assert_int_equal(shape_template_id(&tcp), 519);
	assert_int_equal(shape_template_id(&udp), 34873);
}

TEST_MAIN(CASE(flows_in_maps_of_layout_1), CASE(the_rest_of_layout_1), CASE(template_ids))
