/* What a filter makes of the records that no capture gives. */
#include "filter/filter.h"
#include "record/drop_reasons.h"
#include "record/origin.h"
#include "support/testing.h"

static void expect(const struct flow_record *record, const char *expression, bool wanted)
{
	CLEANUP(filter_free) struct filter *filter = NULL;
	struct interface_name name = { .ifindex = 1, .name = "ours" };
	struct flow_record copy = *record;

	/* As a target with its own filter gets it. */
	copy.details = flow_details_share(record->details);
	MUST(filter_compile, &filter, expression);
	if (filter_matches(filter, &copy, &(struct interface_names){ &name, 1 }) != wanted)
		fail_msg("'%s' should give %d", expression, wanted);
	flow_details_free(copy.details);
}

TEST(a_translated_flow_matches_before_and_after)
{
	struct flow_key before = { { 198, 51, 100, 7 },
				   { 203, 0, 113, 1 },
				   .source_port = BE16(443),
				   .destination_port = BE16(61000),
				   .protocol = PROTOCOL_TCP };
	struct flow_key after = { { 198, 51, 100, 7 },
				  { 192, 168, 1, 5 },
				  .source_port = BE16(443),
				  .destination_port = BE16(5000),
				  .protocol = PROTOCOL_TCP };
	struct flow_record record = { .flow.key = before };

	expect(&record, "host 192.168.1.5 or port 5000", false);
	*flow_details_annotation(&record.details) =
		(struct annotation){ .translation = translation_between(&before, &after),
				     .flags = ANNOTATION_TRANSLATED };
	expect(&record, "dst 192.168.1.5 and 203.0.113.1 and dst port 5000 and 61000", true);
	expect(&record, "src net 192.168 or src port 5000", false);
	flow_details_free(record.details);
}

TEST(a_collected_record_has_its_exporter_and_that_ones_names)
{
	struct flow_record record = {
		.flow.key = { .ifindex = 1, .ingress_ifindex = 2, .flags = KEY_IPV6 }
	};

	expect(&record, "interface ours and inbound and not exporter 0.0.0.0/0", true);
	*record_made_origin(&record) = (struct origin){ { { 192, 0, 2, 1 }, 4 }, 1, "lan", "wan" };
	record_add_lacks(&record, LACKS_DIRECTION);
	expect(&record, "ip6 exporter 192.0.2.1 and 192.0.2.0/24", true);
	expect(&record, "exporter 192.0.2.2 or c000:201:: or ::/0", false);
	expect(&record, "interface lan and dst interface wan and src or dst interface wan", true);
	expect(&record, "interface ours or wan or inbound or outbound", false);
	flow_details_free(record.details);
}

TEST(a_reason_matches_by_its_whole_name_though_records_hold_less)
{
	struct flow_record record = { 0 };

	record.flow.key.drop_reason =
		drop_reason_number("A_REASON_WHOSE_NAME_IS_LONGER_THAN_IT_MAY");
	expect(&record, "dropped A_REASON_WHOSE_NAME_IS_LONGER_THAN_IT_MAY", true);
	expect(&record, "dropped A_REASON", false);
}

TEST_MAIN(CASE(a_translated_flow_matches_before_and_after),
	  CASE(a_collected_record_has_its_exporter_and_that_ones_names),
	  CASE(a_reason_matches_by_its_whole_name_though_records_hold_less))
