/* What the real programs do with full tables, fragments and sampling. */
#include "support/rig.h"
#include "support/testing.h"

#define FOR_BOTH_PROGRAMS(path) for (enum path path = PATH_XDP; (path) <= PATH_TC; (path)++)

static struct packet packet;
static struct rig rig;

static u64 packets_exported(void)
{
	u64 sum = 0;

	for (size_t i = 0; i < rig.record_count; i++)
		sum += rig.records[i].flow.counts.packets;
	return sum;
}

TEST(a_full_table_counts_what_it_ignores)
{
	const u32 flows = 6400;

	stay_on_one_cpu();
	FOR_BOTH_PROGRAMS(path) {
		rig_open(&rig, path, (struct rig_options){ .max_flows = 64 });
		for (u32 host = 0; host < flows; host++) {
			udp_packet(&packet, host, NULL, 0);
			rig_send(&rig, &packet, 2);
		}
		udp_packet(&packet, 0, NULL, 0);
		rig_send(&rig, &packet, 5);
		rig_collect(&rig);
		assert_in_range(rig.record_count, 64, 200);
		assert_int_equal(rig.records[0].flow.counts.packets, 7);
		assert_int_equal(packets_exported() + rig.tally.counters[COUNTER_IGNORED],
				 2 * flows + 5);
		assert_int_equal(rig.tally.ignored_octets,
				 32 * rig.tally.counters[COUNTER_IGNORED]);
		rig_close(&rig);
	}
}

static void send_varying_packet(u16 variant)
{
	packet_ethernet(&packet);
	packet_ipv6(&packet, 1);
	packet_extension_header(&packet, PROTOCOL_HOP_BY_HOP, 8 + 8 * (variant % 128));
	packet_extension_header(&packet, PROTOCOL_DESTINATION, 8 + 8 * (variant / 128));
	packet_udp(&packet, 0);
	packet_udp_options(&packet, OCTETS(127, 4, variant >> 8, variant));
	packet_end(&packet);
	rig_send(&rig, &packet, 1);
}

TEST(one_varying_flow_does_not_crowd_out_others)
{
	const u16 variants = 6000; /* more than the details map holds */

	stay_on_one_cpu();
	FOR_BOTH_PROGRAMS(path) {
		rig_open(&rig, path, (struct rig_options){ .max_flows = 64 });
		for (u16 variant = 0; variant < variants; variant++)
			send_varying_packet(variant);
		chain_packet(&packet, 2, OCTETS(PROTOCOL_ROUTING));
		rig_send(&rig, &packet, 3);
		rig_collect(&rig);
		assert_int_equal(rig.record_count, 2);
		assert_int_equal(rig.records[0].flow.counts.packets, variants);
		assert_true(rig.records[0].flow.counts.marks & MARK_CHAIN_DROPPED);
		assert_int_equal(flow_details_chain_count(rig.records[0].details), FLOW_MAX_CHAINS);
		assert_int_equal(rig.tally.counters[COUNTER_EXIDS_DROPPED],
				 variants - FLOW_MAX_EXIDS);
		assert_int_equal(rig.records[1].flow.counts.packets, 3);
		assert_int_equal(flow_details_chain_count(rig.records[1].details), 1);
		rig_close(&rig);
	}
}

/* The front table remembers a flow's last chain by its length, bits and types, if it is short. */
TEST(chains_that_look_alike_are_all_kept)
{
	FOR_BOTH_PROGRAMS(path) {
		rig_open(&rig, path, (struct rig_options){ 0 });
		for (int generation = 0; generation < 3; generation++) {
			chain_packet(&packet, 1, OCTETS(43, 0, 60, 43, 60, 60, 60, 60, 60));
			rig_send(&rig, &packet, 2);
			chain_packet(&packet, 1, OCTETS(60, 0, 60, 43, 60, 60, 60, 60, 60));
			rig_send(&rig, &packet, 2);
			chain_packet(&packet, 1, OCTETS(60, 43));
			rig_send(&rig, &packet, 2);
			chain_packet(&packet, 1, OCTETS(43, 60));
			rig_send(&rig, &packet, 2);
			rig_collect(&rig);
			assert_int_equal(flow_details_chain_count(rig.records[0].details), 4);
		}
		rig_close(&rig);
	}
}

/* A drain leaves the last packet's slot in place, and the third poll's packets meet it again. */
TEST(a_train_does_not_outlast_a_poll)
{
	FOR_BOTH_PROGRAMS(path) {
		rig_open(&rig, path, (struct rig_options){ 0 });
		udp_packet(&packet, 1, NULL, 0);
		for (int packets = 1; packets <= 6; packets++) {
			rig_send(&rig, &packet, packets);
			rig_collect(&rig);
			assert_int_equal(packets_exported(), packets);
		}
		rig_close(&rig);
	}
}

static void send_fragment(bool ipv6, u16 offset)
{
	packet_ethernet(&packet);
	if (ipv6)
		packet_ipv6(&packet, 1);
	else
		packet_ipv4(&packet, 1, 0);
	packet_fragment(&packet, 77, offset, !offset);
	packet_udp(&packet, 8);
	packet_end(&packet);
	rig_send(&rig, &packet, 1);
	rig_collect(&rig);
}

TEST(later_fragments_join_across_polls)
{
	for (enum path path = PATH_NATIVE; path <= PATH_TC; path++) {
		rig_open(&rig, path, (struct rig_options){ 0 });
		for (int ipv6 = 0; ipv6 < 2; ipv6++) {
			send_fragment(ipv6, 16);
			assert_int_equal(rig.records[0].flow.key.source_port, 0);
			assert_int_equal(rig.records[0].flow.key.protocol, PROTOCOL_UDP);
			send_fragment(ipv6, 0);
			send_fragment(ipv6, 16);
			assert_int_equal(rig.records[0].flow.key.source_port, BE16(SOURCE_PORT));
		}
		assert_int_equal(rig.tally.counters[COUNTER_FRAGMENT_UNMATCHED], 2);
		rig_close(&rig);
	}
}

TEST(the_longest_surplus_area_is_walked_to_its_end)
{
	static u8 options[65000];

	/* Options of two octets take the most steps. */
	for (size_t i = 0; i < sizeof(options); i += 2)
		memcpy(options + i, OCTETS(i + 2 < sizeof(options) ? 10 : 9, 2));
	udp_packet(&packet, 1, options, sizeof(options));
	for (enum path path = PATH_NATIVE; path <= PATH_XDP; path++) {
		rig_open(&rig, path, (struct rig_options){ 0 });
		rig_send(&rig, &packet, 1);
		rig_collect(&rig);
		assert_int_equal(rig.records[0].flow.counts.low_kinds, BIT(10) | BIT(9));
		rig_close(&rig);
	}
}

TEST(every_frame_lands_in_one_counter)
{
	for (enum path path = PATH_NATIVE; path <= PATH_TC; path++) {
		rig_open(&rig, path, (struct rig_options){ 0 });
		udp_packet(&packet, 1, NULL, 0);
		packet.octets[packet.ip_at] = 0x44;
		rig_send(&rig, &packet, 1);
		packet.octets[13] = 0x06; /* ARP */
		rig_send(&rig, &packet, 2);
		packet_ethernet(&packet);
		packet_vlan(&packet, 0x8100, 1);
		packet_vlan(&packet, 0x8100, 1);
		packet.size -= 2;
		rig_send(&rig, &packet, 3);
		packet_ethernet(&packet);
		packet_mpls(&packet, 40);
		packet_ipv4(&packet, 1, 0);
		rig_send(&rig, &packet, 4);
		rig_collect(&rig);
		assert_int_equal(rig.record_count, 0);
		assert_int_equal(rig.tally.counters[COUNTER_BAD_IP_HEADER], 1);
		assert_int_equal(rig.tally.counters[COUNTER_NOT_IP], 2);
		assert_int_equal(rig.tally.counters[COUNTER_LINK_TRUNCATED], 3);
		assert_int_equal(rig.tally.counters[COUNTER_LINK_TOO_DEEP], 4);
		assert_int_equal(rig.tally.counters[COUNTER_SEEN], 10);
		rig_close(&rig);
	}
}

TEST(frames_that_are_not_ip_are_sampled_too)
{
	FOR_BOTH_PROGRAMS(path) {
		rig_open(&rig, path, (struct rig_options){ .sample = 10 });
		udp_packet(&packet, 1, NULL, 0);
		rig_send(&rig, &packet, 50000);
		packet.octets[13] = 0x06;
		rig_send(&rig, &packet, 50000);
		rig_collect(&rig);
		/* Seven standard deviations. */
		assert_in_range(packets_exported(), 4500, 5500);
		assert_in_range(rig.tally.counters[COUNTER_NOT_IP], 4500, 5500);
		assert_int_equal(packets_exported() + rig.tally.counters[COUNTER_NOT_IP] +
					 rig.tally.counters[COUNTER_UNSAMPLED],
				 100000);
		rig_close(&rig);
	}
}

TEST_MAIN(CASE(a_full_table_counts_what_it_ignores),
	  CASE(one_varying_flow_does_not_crowd_out_others),
	  CASE(chains_that_look_alike_are_all_kept), CASE(a_train_does_not_outlast_a_poll),
	  CASE(later_fragments_join_across_polls),
	  CASE(the_longest_surplus_area_is_walked_to_its_end),
	  CASE(every_frame_lands_in_one_counter), CASE(frames_that_are_not_ip_are_sampled_too))
