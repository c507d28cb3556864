/* The further fields that come from the packet: TTL, flow label, MPLS labels and the SRH. */
#include "support/rig.h"
#include "support/testing.h"
#include "support/tunnels.h"

#define ALL_FIELDS (PARSE_TTL | PARSE_MPLS | PARSE_SRV6)

static struct packet packet;
static struct rig rig;

TEST(the_range_of_ttls_and_the_first_flow_label)
{
	static const u8 limits[] = { 60, 255, 1, 61 };

	for (u32 variant = 0; variant < 4; variant++) {
		/* The last one counts in the hash map. */
		rig_open(&rig, MIN(variant, PATH_TC),
			 (struct rig_options){ .fields = PARSE_TTL,
					       .programs_running = variant / 3 * 2 });
		chain_packet(&packet, 1, NULL, 0);
		for (size_t i = 0; i < ARRAY_SIZE(limits); i++) {
			store32(packet.octets + packet.ip_at, BE32(0x600fedc0 + i));
			packet.octets[packet.ip_at + 7] = limits[i];
			rig_send(&rig, &packet, 1);
		}
		udp_packet(&packet, 2, NULL, 0);
		rig_send(&rig, &packet, 1);
		rig_collect(&rig);
		assert_int_equal(rig.records[0].flow.counts.min_ttl, 1);
		assert_int_equal(rig.records[0].flow.counts.max_ttl, 255);
		assert_int_equal(rig.records[0].flow.counts.flow_label, 0xfedc0);
		assert_int_equal(rig.records[1].flow.counts.min_ttl, 64);
		assert_int_equal(rig.records[1].flow.counts.max_ttl, 64);
		rig_close(&rig);
	}
}

TEST(the_top_labels_of_the_first_stack)
{
	FOR_ALL_PATHS(path) {
		rig_open(&rig, path, (struct rig_options){ .fields = PARSE_MPLS });
		for (u32 labels = 1; labels <= 5; labels++) {
			packet_ethernet(&packet);
			packet_mpls(&packet, labels);
			packet_pseudowire(&packet, true, 2);
			packet_mpls(&packet, 1);
			packet_ipv4(&packet, 1, 0);
			packet_udp(&packet, 0);
			packet_end(&packet);
			rig_send(&rig, &packet, 1);
			rig_collect(&rig);
			assert_int_equal(rig.records[0].flow.counts.label_count, MIN(labels, 3));
			assert_memory_equal(rig.records[0].flow.counts.labels, packet.octets + 14,
					    4UL * MIN(labels, 3));
		}
		rig_close(&rig);
	}
}

static void routed_packet(u8 segments, u8 last_octet)
{
	packet_ethernet(&packet);
	packet_ipv6(&packet, 1);
	packet_extension_header(&packet, PROTOCOL_HOP_BY_HOP, 16);
	packet_extension_header(&packet, PROTOCOL_ROUTING, 8); /* of type 0 */
	packet_srh(&packet, segments, last_octet);
	packet_udp(&packet, 0);
	packet_end(&packet);
}

TEST(each_segment_list_is_a_record_with_that_list)
{
	static const u8 lengths[] = { 1, 3, 4, 16, 17, SRH_MAX_SEGMENTS };
	const size_t srh_at = 14 + 40 + 24;

	FOR_ALL_PATHS(path) {
		rig_open(&rig, path, (struct rig_options){ .fields = PARSE_SRV6 });
		for (size_t i = 0; i < ARRAY_SIZE(lengths); i++) {
			const struct srh *srh;

			for (u8 sent = 0; sent < 4; sent++) {
				routed_packet(lengths[i], sent % 2);
				rig_send(&rig, &packet, 1 + sent % 2);
			}
			rig_collect(&rig);
			assert_int_equal(rig.record_count, 2);
			srh = record_srh(&rig.records[rig.records[1].flow.counts.packets == 4]);
			assert_int_equal(srh->segment_count, lengths[i]);
			assert_int_equal(srh->segments_left, lengths[i] - 1);
			assert_int_equal(srh->flags, 0x20);
			assert_int_equal(BE16(srh->tag), 0x1234);
			assert_memory_equal(srh->active_segment, packet.octets + 14 + 24, 16);
			assert_memory_equal(srh->segments, packet.octets + srh_at + 8,
					    16UL * lengths[i]);
		}
		rig_close(&rig);
	}
}

TEST(the_outermost_srh_stays_with_the_inner_packet)
{
	FOR_ALL_PATHS(path) {
		rig_open(&rig, path, (struct rig_options){ .fields = ALL_FIELDS, .decap = "all" });
		routed_packet(2, 1);
		packet.octets[packet.ip_at + 7] = 9;
		packet_wrap(&packet, (struct wrapper){ IN_SRV6, .extras = 4 });
		packet_wrap(&packet, (struct wrapper){ IN_SRV6, .extras = 2 });
		rig_send(&rig, &packet, 1);
		rig_collect(&rig);
		assert_int_equal(host_of(&rig.records[0].flow.key), 1);
		assert_int_equal(rig.records[0].flow.counts.max_ttl, 9);
		assert_int_equal(record_srh(&rig.records[0])->segment_count, 3);
		rig_close(&rig);
	}
}

TEST(fields_that_are_off_leave_no_trace)
{
	FOR_ALL_PATHS(path) {
		rig_open(&rig, path, (struct rig_options){ 0 });
		for (u8 sent = 0; sent < 2; sent++) {
			routed_packet(2, sent);
			rig_send(&rig, &packet, 1);
		}
		rig_collect(&rig);
		assert_int_equal(rig.record_count, 1);
		assert_int_equal(rig.records[0].flow.counts.marks & (MARK_TTL | MARK_SRH), 0);
		rig_close(&rig);
	}
}

TEST_MAIN(CASE(the_range_of_ttls_and_the_first_flow_label), CASE(the_top_labels_of_the_first_stack),
	  CASE(each_segment_list_is_a_record_with_that_list),
	  CASE(the_outermost_srh_stays_with_the_inner_packet),
	  CASE(fields_that_are_off_leave_no_trace))
