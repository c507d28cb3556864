/* The octets of the RFCs' figures, from packets through to the encoded field. */
#include "fields/codec.h"
#include "support/rig.h"
#include "support/testing.h"

static struct packet packet;

static void assert_field(enum eh_view eh_view, enum element_id id, const u8 *expected, size_t size)
{
	static struct encoded_record encoded;
	struct record_view view;
	struct values values;
	struct rig rig;
	size_t found = 0;

	rig_open(&rig, PATH_NATIVE, (struct rig_options){ 0 });
	rig_send(&rig, &packet, 1);
	rig_collect(&rig);
	record_view_init(&view, &rig.records[0], eh_view, PROFILE_FULL);
	record_encode(&encoded, &view);
	values_split(&values, encoded.fields, encoded.field_count, encoded.data, encoded.size);
	for (const struct value *value = value_of(&values, id); value;
	     value = value_after(&values, value)) {
		size_t length_size = element_size(id) == VARIABLE_LENGTH ? 3 : 0;

		assert_int_equal(length_size + value->size, size);
		assert_memory_equal(value->octets - length_size, expected, size);
		found++;
	}
	assert_int_equal(found, expected ? 1 : 0);
	rig_close(&rig);
}

TEST(rfc9740_figure2)
{
	chain_packet(&packet, 1, OCTETS(60));
	assert_field(EH_VIEW_FLAGS, 515, OCTETS(0x01));
}

TEST(rfc9740_figure3)
{
	chain_packet(&packet, 1, OCTETS(0, 60, 43));
	assert_field(EH_VIEW_FLAGS, 515, OCTETS(0x23));
}

TEST(rfc9740_figure4)
{
	chain_packet(&packet, 1, OCTETS(43, 135, 51));
	assert_field(EH_VIEW_FLAGS, 515, OCTETS(0x02, 0xa0));
}

TEST(rfc9740_figure6)
{
	tcp_packet(&packet, 1, 0x02, OCTETS(2, 4, 5, 0xb4, 3, 3, 7, 0));
	assert_field(EH_VIEW_FLAGS, 520, OCTETS(0x0d));
}

TEST(rfc9740_figure7)
{
	tcp_packet(&packet, 1, 0x02,
		   OCTETS(253, 4, 0x03, 0x48, 254, 4, 0x45, 0x4e, 254, 8, 0xe2, 0xd4, 0xc3, 0xd9, 0,
			  0));
	assert_field(EH_VIEW_FLAGS, 523,
		     OCTETS(255, 0, 9, 3, 0x02, 0x09, 0, 2, 0x03, 0x48, 0x45, 0x4e));
	assert_field(EH_VIEW_FLAGS, 524,
		     OCTETS(255, 0, 9, 3, 0x02, 0x0a, 0, 4, 0xe2, 0xd4, 0xc3, 0xd9));
	assert_field(EH_VIEW_FLAGS, 520, OCTETS(0));
}

TEST(rfc9870_figure3)
{
	udp_packet(&packet, 1, OCTETS(2, 6, 1, 2, 3, 4, 0));
	assert_field(EH_VIEW_FLAGS, 525, OCTETS(0x05));
}

TEST(rfc9870_figure5)
{
	udp_packet(&packet, 1,
		   OCTETS(2, 6, 1, 2, 3, 4, 127, 4, 0x98, 0x58, 127, 4, 0xe2, 0xd4, 254, 4, 0xc3,
			  0xd9, 254, 4, 0x12, 0x34, 0));
	assert_field(EH_VIEW_FLAGS, 528,
		     OCTETS(255, 0, 9, 3, 0x02, 0x0f, 0, 2, 0x98, 0x58, 0xe2, 0xd4));
	assert_field(EH_VIEW_FLAGS, 529,
		     OCTETS(255, 0, 9, 3, 0x02, 0x0f, 0, 2, 0xc3, 0xd9, 0x12, 0x34));
	assert_field(EH_VIEW_FLAGS, 525, OCTETS(0x05));
}

TEST(rfc9565_figure1)
{
	tcp_packet(&packet, 1, 0x80 | 0x10 | 0x02, NULL, 0);
	assert_field(EH_VIEW_FLAGS, 6, OCTETS(0, 146));
}

TEST(each_view_has_only_its_own_elements)
{
	chain_packet(&packet, 1, OCTETS(0, 60, 60, 44));
	assert_field(EH_VIEW_CHAINS, 516, OCTETS(255, 0, 9, 4, 1, 0, 0, 1, 60, 2, 44, 1));
	assert_field(EH_VIEW_CHAINS, 518, OCTETS(0, 0, 0, 56));
	assert_field(EH_VIEW_CHAINS, 515, NULL, 0);
	assert_field(EH_VIEW_LENGTHS, 519, OCTETS(255, 0, 8, 3, 1, 1, 0x13, 0, 0, 0, 56));
	assert_field(EH_VIEW_LENGTHS, 515, NULL, 0);
	assert_field(EH_VIEW_FLAGS, 516, NULL, 0);
}

TEST(the_limit_is_true_when_the_walk_was_complete)
{
	u8 types[33];

	memset(types, 60, sizeof(types));
	chain_packet(&packet, 1, types, 32);
	assert_field(EH_VIEW_FLAGS, 517, OCTETS(1));
	chain_packet(&packet, 1, types, 33);
	assert_field(EH_VIEW_FLAGS, 517, OCTETS(2));
}

TEST_MAIN(CASE(rfc9740_figure2), CASE(rfc9740_figure3), CASE(rfc9740_figure4),
	  CASE(rfc9740_figure6), CASE(rfc9740_figure7), CASE(rfc9870_figure3),
	  CASE(rfc9870_figure5), CASE(rfc9565_figure1), CASE(each_view_has_only_its_own_elements),
	  CASE(the_limit_is_true_when_the_walk_was_complete))
