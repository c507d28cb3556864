/* The parser on what only captures have: frames that the snap length cut. */
#include "capture/packet.h"
#include "support/rig.h"
#include "support/testing.h"

static struct packet packet;
static struct parser parser;

static enum counter parse_first(size_t size)
{
	struct parser_settings settings = { .max_eh = 32 };
	AUTO_FREE u8 *octets = allocate(size, 1);
	struct captured_packet captured = { memcpy(octets, packet.octets, size), size, packet.size,
					    .link_type = LINK_ETHERNET };

	return parse_captured(&parser, &settings, &captured);
}

TEST(random_packets_are_reported_as_built)
{
	rig_check_random_packets(PATH_NATIVE, (struct generator){ 1, 32 },
				 (struct rig_options){ 0 }, 20000);
	rig_check_random_packets(PATH_NATIVE, (struct generator){ 2, 255, .jumbo = true },
				 (struct rig_options){ 0 }, 5000);
}

TEST(any_cut_behind_the_ip_header_keeps_the_counts)
{
	struct generator generator = { 3, 32 };
	struct expectation expected;

	for (int i = 0; i < 500; i++) {
		generate_packet(&generator, 1, &packet, &expected);
		for (size_t size = 0; size < packet.size; size++) {
			bool has_header = size >= packet.ip_at + (packet.ipv6 ? 40 : 20);

			/* Cut before its packet, a pseudowire's frame may pass for IP. */
			if (has_header || !expected.pseudowire)
				assert_int_equal(parse_first(size) == COUNTER_METERED, has_header);
			if (has_header)
				assert_int_equal(parser.seen.octets, expected.octets);
		}
	}
}

TEST(a_header_needs_its_first_eight_octets)
{
	chain_packet(&packet, 1, OCTETS(0, 43));
	parse_first(14 + 40 + 16 + 7);
	assert_true(parser.seen.marks & MARK_CUT_SHORT);
	assert_int_equal(parser.seen.key.protocol, 43);
	parse_first(14 + 40 + 16 + 8);
	assert_false(parser.seen.marks & MARK_CUT_SHORT);
	assert_int_equal(parser.seen.eh.octets, 32);
}

TEST(a_cut_packet_has_no_surplus_area)
{
	udp_packet(&packet, 1, OCTETS(4, 4, 5, 0xdc));
	parse_first(packet.size - 1);
	assert_int_equal(parser.seen.kinds[0], 0);
	assert_int_equal(parser.seen.remark, COUNTER_NONE);
}

TEST(octets_never_exceed_the_frame_and_zero_means_the_frame)
{
	tcp_packet(&packet, 1, 0, NULL, 0);
	store16(packet.octets + packet.ip_at + 2, BE16(1500));
	parse_first(packet.size);
	assert_int_equal(parser.seen.octets, 40);
	store16(packet.octets + packet.ip_at + 2, 0);
	packet_add(&packet, NULL, 1000);
	parse_first(packet.size);
	assert_int_equal(parser.seen.octets, 1040);
}

TEST(a_pseudowire_may_be_padded)
{
	for (int control_word = 0; control_word <= 1; control_word++) {
		packet_ethernet(&packet);
		packet_mpls(&packet, 1);
		packet_pseudowire(&packet, control_word, 0x45);
		packet_ipv4(&packet, 7, 0);
		packet_udp(&packet, 0);
		packet_end(&packet);
		packet_add(&packet, NULL, 18 + 4 + 4); /* to 60, and the FCS of both links */
		assert_int_equal(parse_first(packet.size), COUNTER_METERED);
		assert_int_equal(host_of(&parser.seen.key), 7);
		assert_int_equal(parser.seen.octets, 28);
	}
}

TEST(behind_mpls_a_wrong_length_leaves_it_to_the_version)
{
	packet_ethernet(&packet);
	packet_mpls(&packet, 1);
	packet_ipv4(&packet, 7, 0);
	packet_udp(&packet, 100);
	store16(packet.octets + packet.ip_at + 2, BE16(1500));
	store16(packet.octets + packet.ip_at + 12, BE16(0x8100)); /* as if a tag followed MACs */
	assert_int_equal(parse_first(packet.size), COUNTER_METERED);
	assert_int_equal(parser.seen.octets, 128);
	assert_int_equal(parser.seen.key.vlan_count, 0);
	packet.octets[packet.ip_at] = 0;
	assert_int_equal(parse_first(packet.size), COUNTER_NOT_IP);
}

TEST_MAIN(CASE(a_pseudowire_may_be_padded),
	  CASE(behind_mpls_a_wrong_length_leaves_it_to_the_version),
	  CASE(random_packets_are_reported_as_built),
	  CASE(any_cut_behind_the_ip_header_keeps_the_counts),
	  CASE(a_header_needs_its_first_eight_octets), CASE(a_cut_packet_has_no_surplus_area),
	  CASE(octets_never_exceed_the_frame_and_zero_means_the_frame))
