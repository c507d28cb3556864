/* Stored files and running collectors know these IDs. */
#include "fields/codec.h"
#include "ipfix/template_ids.h"
#include "support/testing.h"

static struct encoded_record encoded;

static u16 released_id(void)
{
	return released_template_id(encoded.fields, encoded.field_count);
}

static void encode(const struct flow_record *record, enum eh_view eh_view, enum record_form form)
{
	struct record_view view;

	record_view_init(&view, record, eh_view, PROFILE_FULL);
	record_view_set_form(&view, form);
	record_encode(&encoded, &view);
}

static void encode_tcp(void)
{
	const struct flow_record tcp = {
		.flow = { .key.protocol = PROTOCOL_TCP,
			  .counts = { .marks = MARK_ETHERNET, .low_kinds = 0x100 } },
	};

	encode(&tcp, EH_VIEW_FLAGS, FORM_EXACT);
}

TEST(released_template_ids)
{
	struct flow_record udp = {
		.flow.key = { .protocol = PROTOCOL_UDP, .flags = KEY_IPV6, .vlan_count = 2 },
	};

	encode_tcp();
	assert_int_equal(released_id(), 519);
	for (u32 i = 0; i < FLOW_MAX_CHAINS; i++) {
		flow_details_add_chain(&udp.details, &(struct chain){ 8 * i });
		flow_details_add_exid(&udp.details, i % EXID_LISTS, i);
	}
	encode(&udp, EH_VIEW_LENGTHS, FORM_WIDE);
	assert_int_equal(released_id(), 34873);
	flow_details_free(udp.details);
}

TEST(other_fields_never_get_a_released_id)
{
	encode_tcp();
	for (size_t i = 0; i < encoded.field_count; i++) {
		encoded.fields[i].size += 2;
		assert_int_equal(released_id(), 0);
		encoded.fields[i].size -= 2;
	}
	put_unsigned(&encoded, IE_OBSERVED_SECONDS, 0);
	assert_int_equal(released_id(), 0);
}

static u16 id_of_shape(struct template_ids *ids, u32 number, bool plain)
{
	const struct field fields[] = { { IE_PACKETS, 8 }, { 1 + number % 500, 1 + number / 500 } };

	return template_ids_get(ids, fields, ARRAY_SIZE(fields), plain);
}

TEST(a_restart_rarely_changes_a_hashed_id)
{
	CLEANUP(template_ids_clear) struct template_ids first = { 0 }, second = { 0 };
	const u32 shapes = 256;
	u32 changed = 0;

	assert_int_equal(id_of_shape(&first, 0, false), 61504);
	for (u32 i = 0; i < shapes; i++)
		id_of_shape(&first, i, false);
	for (u32 i = shapes; i--;)
		changed += id_of_shape(&second, i, false) != id_of_shape(&first, i, false);
	assert_in_range(changed, 0, shapes / 50);
}

TEST(no_id_is_given_twice_and_the_reserve_is_for_plain_records)
{
	CLEANUP(template_ids_clear) struct template_ids ids = { 0 };
	static bool given[TEMPLATE_IDS];

	for (u32 i = 0; i < HASHED_TEMPLATES; i++) {
		bool reserved = i >= UNRESERVED_TEMPLATES;
		u16 id;

		assert_int_equal(id_of_shape(&ids, i, false) == 0, reserved);
		id = id_of_shape(&ids, i, true);
		assert_true(id >= RELEASED_TEMPLATE_END && !given[id]);
		assert_int_equal(id_of_shape(&ids, i, false), id);
		given[id] = true;
	}
}

TEST_MAIN(CASE(released_template_ids), CASE(other_fields_never_get_a_released_id),
	  CASE(a_restart_rarely_changes_a_hashed_id),
	  CASE(no_id_is_given_twice_and_the_reserve_is_for_plain_records))
