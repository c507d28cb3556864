/* A GSO or GRO packet counts as the packets and octets that it becomes on the wire. */
#include "support/rig.h"
#include "support/testing.h"

#define VXLAN_AND_ETHERNET (8 + 14)
#define SIZE_VARIES 0xffff

static struct packet packet, inner;
static struct rig rig;

static void assert_counts(struct __sk_buff skb, u32 packets, u32 octets)
{
	rig_send_skb(&rig, &packet, &skb);
	rig_collect(&rig);
	assert_int_equal(rig.records[0].flow.counts.packets, packets);
	assert_int_equal(rig.records[0].flow.counts.octets, octets);
}

/* With the kernel's count of segments, and without it, as from a tap. */
static void assert_segments(u32 size, u32 packets, u32 octets)
{
	assert_counts((struct __sk_buff){ .gso_size = size, .gso_segs = packets }, packets, octets);
	assert_counts((struct __sk_buff){ .gso_size = size }, packets, octets);
}

static void build_tcp(struct packet *to, bool ipv6, size_t payload)
{
	packet_ethernet(to);
	if (ipv6)
		packet_ipv6(to, 1);
	else
		packet_ipv4(to, 1, 0);
	packet_tcp(to, 0x10, NULL, 0);
	packet_add(to, NULL, payload);
	packet_end(to);
}

/* IPv4 and `protocol`, then `copies` times a tunnel header and the inner IP packet. */
static void build_tunnel(u8 protocol, size_t header_size, u32 copies)
{
	size_t inner_size = inner.size - inner.ip_at;

	packet_ethernet(&packet);
	packet_ipv4(&packet, 1, 0);
	packet_next_header(&packet, protocol);
	if (protocol == PROTOCOL_UDP)
		packet_udp(&packet, 0);
	while (copies--) {
		packet_add(&packet, NULL, header_size);
		packet_add(&packet, inner.octets + inner.ip_at, inner_size);
	}
	packet_end(&packet);
}

TEST(each_segment_repeats_the_headers)
{
	rig_open(&rig, PATH_TC, (struct rig_options){ 0 });
	packet_ethernet(&packet);
	packet_ipv6(&packet, 1);
	packet_extension_header(&packet, PROTOCOL_DESTINATION, 8);
	packet_tcp(&packet, 0x10, OCTETS(1, 1, 8, 10, 0, 0, 0, 0, 0, 0, 0, 0));
	packet_add(&packet, NULL, 2001);
	packet_end(&packet);
	assert_segments(1000, 3, 2001 + 3 * (40 + 8 + 32));
	rig_close(&rig);
}

TEST(a_tunnel_repeats_the_inner_headers_too)
{
	static const u8 protocols[] = { PROTOCOL_UDP, PROTOCOL_GRE, 137 /* MPLS */,
					143 /* Ethernet */ };

	rig_open(&rig, PATH_TC, (struct rig_options){ 0 });
	build_tcp(&inner, true, 2001);
	for (size_t i = 0; i < ARRAY_SIZE(protocols); i++) {
		/* Geneve's options take up to 252 octets. */
		for (u32 header_size = 4; header_size < 300; header_size += 58) {
			u32 outer_size = 20 + (protocols[i] == PROTOCOL_UDP ? 8 : 0) + header_size;

			build_tunnel(protocols[i], header_size, 1);
			assert_segments(1000, 3, 2001 + 3 * (outer_size + 60));
		}
	}
	rig_close(&rig);
}

/* The last datagram's inner packet reaches to the end, as a tunnel's does. */
TEST(a_train_of_tunnel_datagrams_repeats_only_the_outer_headers)
{
	rig_open(&rig, PATH_TC, (struct rig_options){ 0 });
	for (u32 variant = 0; variant < 2 * 3 * 5; variant++) {
		u32 copies = 2 + variant / 6, size;

		build_tcp(&inner, variant % 2, variant / 2 % 3 * 40UL);
		size = VXLAN_AND_ETHERNET + inner.size - inner.ip_at;
		build_tunnel(PROTOCOL_UDP, VXLAN_AND_ETHERNET, copies);
		assert_segments(size, copies, copies * (28 + size));
	}
	rig_close(&rig);
}

TEST(sctp_in_a_tunnel_has_segments_of_any_size)
{
	rig_open(&rig, PATH_TC, (struct rig_options){ 0 });
	packet_ethernet(&inner);
	packet_ipv4(&inner, 1, 0);
	packet_next_header(&inner, PROTOCOL_SCTP);
	packet_add(&inner, NULL, 12 + 2500);
	packet_end(&inner);
	build_tunnel(PROTOCOL_UDP, VXLAN_AND_ETHERNET, 1);
	assert_counts((struct __sk_buff){ .gso_size = SIZE_VARIES, .gso_segs = 4 }, 4,
		      2500 + 4 * (28 + VXLAN_AND_ETHERNET + 20 + 12));
	rig_close(&rig);
}

TEST(esp_is_counted_as_lacking_its_trailers)
{
	rig_open(&rig, PATH_TC, (struct rig_options){ 0 });
	build_tcp(&inner, false, 2001);
	build_tunnel(PROTOCOL_ESP, 16, 1);
	assert_segments(1000, 3, 2001 + 3 * (20 + 16 + 40));
	assert_int_equal(rig.tally.counters[COUNTER_GSO_OCTETS_LOW], 2 * 3);
	rig_close(&rig);
}

TEST(segments_that_are_not_sampled_are_all_seen)
{
	rig_open(&rig, PATH_TC, (struct rig_options){ .sample = 4 });
	build_tcp(&packet, false, 2001);
	for (u32 i = 0; i < 200; i++)
		rig_send_skb(&rig, &packet,
			     &(struct __sk_buff){ .gso_size = 1000, .gso_segs = i % 2 * 3 });
	rig_collect(&rig);
	assert_int_equal(rig.tally.counters[COUNTER_SEEN], 600);
	assert_int_equal(rig.records[0].flow.counts.packets + rig.tally.counters[COUNTER_UNSAMPLED],
			 600);
	rig_close(&rig);
}

TEST_MAIN(CASE(each_segment_repeats_the_headers), CASE(a_tunnel_repeats_the_inner_headers_too),
	  CASE(a_train_of_tunnel_datagrams_repeats_only_the_outer_headers),
	  CASE(sctp_in_a_tunnel_has_segments_of_any_size),
	  CASE(esp_is_counted_as_lacking_its_trailers),
	  CASE(segments_that_are_not_sampled_are_all_seen))
