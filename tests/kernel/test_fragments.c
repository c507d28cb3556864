/* The fragments of a datagram stay together, and apart from those of any other. */
#include "support/rig.h"
#include "support/testing.h"
#include "support/tunnels.h"

#define PIECE 504
#define INNER_OCTETS (20 + 8 + 1200)
#define DATAGRAMS 2000
#define SAMPLE 4

static struct packet packet;
static struct rig rig;

/* One of the two fragments of a UDP datagram, with a tag unless `vlan` is zero. */
static void build_fragment(bool ipv6, u16 vlan, u16 id, u16 port, bool later)
{
	packet_ethernet(&packet);
	if (vlan)
		packet_vlan(&packet, 0x8100, vlan);
	if (ipv6)
		packet_ipv6(&packet, 1);
	else
		packet_ipv4(&packet, 1, 0);
	packet_fragment(&packet, id, later ? PIECE : 0, !later);
	packet_udp(&packet, PIECE - 8);
	store16(packet.octets + packet.transport_at, BE16(later ? 0 : port));
	packet_end(&packet);
}

/* Sends one of the three fragments of a tunnel's packet, and returns its octets. */
static u32 send_outer_fragment(enum wrapping wrapping, u16 id, u32 piece)
{
	packet_ethernet(&packet);
	packet_ipv4(&packet, 1, 0);
	packet_udp(&packet, INNER_OCTETS - 28);
	packet_end(&packet);
	packet_wrap(&packet, (struct wrapper){ wrapping });
	packet.size = MIN(packet.size - piece * PIECE, packet.ip_at + 20 + PIECE);
	packet_end(&packet);
	packet_fragment(&packet, id, piece * PIECE, piece < 2);
	rig_send(&rig, &packet, 1);
	return packet.size - packet.ip_at;
}

static struct flow_counts collect_total(void)
{
	struct flow_counts total = { 0 };

	rig_collect(&rig);
	for (size_t i = 0; i < rig.record_count; i++) {
		total.packets += rig.records[i].flow.counts.packets;
		total.octets += rig.records[i].flow.counts.octets;
	}
	return total;
}

/* Three tenants send first fragments, and then the later ones. Each has its number for a port. */
static void check_tenants(bool ipv6, bool by_tunnel)
{
	for (u16 step = 0; step < 6; step++) {
		u16 tenant = 1 + step % 3;

		build_fragment(ipv6, by_tunnel ? 0 : tenant, 9, tenant, step >= 3);
		if (by_tunnel)
			packet_wrap(&packet, (struct wrapper){ IN_VXLAN, .id = tenant });
		rig_send(&rig, &packet, 1);
	}
	assert_int_equal(collect_total().packets, 6);
	assert_int_equal(rig.record_count, 3);
	for (size_t i = 0; i < 3; i++) {
		const struct flow_key *key = &rig.records[i].flow.key;

		assert_int_equal(BE16(key->source_port), by_tunnel ? key->tunnel_id : key->vlan[0]);
	}
}

TEST(tenants_with_the_same_addresses_keep_their_ports)
{
	FOR_ALL_PATHS(path) {
		rig_open(&rig, path, (struct rig_options){ .decap = "all" });
		for (int variant = 0; variant < 4; variant++)
			check_tenants(variant / 2, variant % 2);
		rig_close(&rig);
	}
}

TEST(a_later_fragment_may_take_another_link)
{
	FOR_ALL_PATHS(path) {
		rig_open(&rig, path, (struct rig_options){ 0 });
		for (u16 later = false; later <= true; later++) {
			build_fragment(false, 1 + later, 9, 77, later);
			rig_send(&rig, &packet, 1);
		}
		assert_int_equal(collect_total().packets, 2);
		for (size_t i = 0; i < 2; i++)
			assert_int_equal(rig.records[i].flow.key.source_port, BE16(77));
		rig_close(&rig);
	}
}

TEST(a_tunnels_octets_count_once_in_any_order)
{
	static const u8 orders[][3] = { { 0, 1, 2 }, { 0, 2, 1 }, { 1, 0, 2 },
					{ 2, 0, 1 }, { 1, 2, 0 }, { 2, 1, 0 } };

	FOR_ALL_PATHS(path) {
		rig_open(&rig, path, (struct rig_options){ .decap = "all" });
		for (size_t id = 0; id < 2 * ARRAY_SIZE(orders); id++) {
			for (size_t i = 0; i < 3; i++)
				send_outer_fragment(id % 2 ? IN_VXLAN : IN_GRE, id,
						    orders[id / 2][i]);
			assert_int_equal(collect_total().octets, INNER_OCTETS);
		}
		rig_close(&rig);
	}
}

TEST(later_fragments_hide_no_more_than_the_first_one_claimed)
{
	FOR_ALL_PATHS(path) {
		u32 octets = 0;

		rig_open(&rig, path, (struct rig_options){ .decap = "all" });
		for (u32 piece = 0; piece < 3; piece++)
			send_outer_fragment(IN_VXLAN, 9, piece);
		for (int again = 0; again < 10; again++)
			octets += send_outer_fragment(IN_VXLAN, 9, 1);
		assert_int_equal(collect_total().octets, INNER_OCTETS + octets);
		assert_int_equal(rig.tally.counters[COUNTER_TUNNEL_FRAGMENT], 2);
		rig_close(&rig);
	}
}

TEST(nor_do_their_headers)
{
	FOR_ALL_PATHS(path) {
		rig_open(&rig, path, (struct rig_options){ .decap = "all" });
		packet_ethernet(&packet);
		packet_ipv6(&packet, 2);
		packet_fragment(&packet, 9, 0, true);
		packet_next_header(&packet, PROTOCOL_IPV4);
		packet_add(&packet, OCTETS(0x45, 0, 3000 / 256, 3000 % 256, 0, 0, 0, 0, 64, 1));
		packet_add(&packet, NULL, 22);
		packet_end(&packet);
		rig_send(&rig, &packet, 1);
		packet_ethernet(&packet);
		packet_ipv6(&packet, 2);
		packet_extension_header(&packet, PROTOCOL_DESTINATION, 1024);
		packet_fragment(&packet, 9, 32, true);
		packet_next_header(&packet, PROTOCOL_IPV4);
		packet_add(&packet, NULL, 8);
		packet_end(&packet);
		rig_send(&rig, &packet, 50);
		assert_int_equal(collect_total().packets, 1 + 47);
		assert_int_equal(rig.tally.counters[COUNTER_TUNNEL_FRAGMENT], 3);
		rig_close(&rig);
	}
}

/* Seven standard deviations. */
static void assert_a_share_was_sampled(u64 datagrams)
{
	assert_in_range(datagrams, DATAGRAMS / SAMPLE - 136, DATAGRAMS / SAMPLE + 136);
}

/* All have one identification, so the choice cannot be a hash of that. */
static void check_sampled_datagrams(bool ipv6, bool in_tunnel)
{
	for (u32 step = 0; step < 2 * DATAGRAMS; step++) {
		build_fragment(ipv6, 0, 9, 1 + step / 2, step % 2);
		if (in_tunnel)
			packet_wrap(&packet, (struct wrapper){ IN_VXLAN });
		rig_send(&rig, &packet, 1);
	}
	rig_collect(&rig);
	assert_a_share_was_sampled(rig.record_count);
	for (size_t i = 0; i < rig.record_count; i++)
		assert_int_equal(rig.records[i].flow.counts.packets, 2);
}

TEST(a_datagram_is_sampled_whole_or_not_at_all)
{
	FOR_ALL_PATHS(path) {
		rig_open(&rig, path, (struct rig_options){ .sample = SAMPLE, .decap = "all" });
		for (int variant = 0; variant < 4; variant++)
			check_sampled_datagrams(variant / 2, variant % 2);
		rig_close(&rig);
	}
}

TEST(so_is_a_tunnels_packet)
{
	FOR_ALL_PATHS(path) {
		struct flow_counts total;

		rig_open(&rig, path, (struct rig_options){ .sample = SAMPLE, .decap = "all" });
		for (u32 step = 0; step < 3 * DATAGRAMS; step++)
			send_outer_fragment(IN_VXLAN, step / 3, step % 3);
		total = collect_total();
		assert_a_share_was_sampled(total.packets);
		assert_int_equal(total.octets, total.packets * INNER_OCTETS);
		assert_int_equal(rig.tally.counters[COUNTER_TUNNEL_FRAGMENT], 2 * total.packets);
		assert_int_equal(rig.tally.counters[COUNTER_UNSAMPLED],
				 3 * (DATAGRAMS - total.packets));
		rig_close(&rig);
	}
}

TEST_MAIN(CASE(tenants_with_the_same_addresses_keep_their_ports),
	  CASE(a_later_fragment_may_take_another_link),
	  CASE(a_tunnels_octets_count_once_in_any_order),
	  CASE(later_fragments_hide_no_more_than_the_first_one_claimed), CASE(nor_do_their_headers),
	  CASE(a_datagram_is_sampled_whole_or_not_at_all), CASE(so_is_a_tunnels_packet))
