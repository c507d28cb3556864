/* Messages and Templates under records that are made to vary. */
#include "ipfix/resume.h"
#include "ipfix/session.h"
#include "support/records.h"
#include "support/testing.h"

/* What a collector would know. */
static struct {
	u64 definitions[TEMPLATE_IDS]; /* a hash of each Template */
	size_t templates, template_octets;
} seen;

static u64 random_state = 7011;
static struct ipfix_numbering numbering;

static void read_templates(const u8 *at, const u8 *end)
{
	seen.template_octets += end - at;
	while (at < end) {
		u64 *known = &seen.definitions[load_be16(at)], hash = 1;
		const u8 *next = at + 4 + 4UL * load_be16(at + 2);

		while (at < next)
			hash = hash * 1099511628211 + *at++;
		seen.templates += !*known;
		assert_true(!*known || *known == hash);
		*known = hash;
	}
}

static void send_message(struct ipfix_session *session, size_t max_size, FILE *file)
{
	size_t size;
	const u8 *message = ipfix_message_end(session, 0, &size),
		 *set = message + IPFIX_HEADER_SIZE;

	assert_in_range(size, 0, max_size);
	for (; set < message + size; set += load_be16(set + 2)) {
		if (load_be16(set) == SET_TEMPLATES)
			read_templates(set + IPFIX_SET_HEADER_SIZE, set + load_be16(set + 2));
		else
			assert_true(seen.definitions[load_be16(set)]);
	}
	if (file)
		fwrite(message, 1, size, file);
	ipfix_message_sent(session);
	ipfix_message_begin(session, max_size);
}

static struct ipfix_session *send_random_records(enum eh_view eh_view, enum profile profile,
						 size_t max_size, u32 count, FILE *file)
{
	struct ipfix_session *session = ipfix_session_new();

	ipfix_session_start(session, &(struct export_settings){ eh_view, profile }, &numbering,
			    false);
	ipfix_message_begin(session, max_size);
	while (count--) {
		struct flow_record record = random_usual_record(&random_state);

		for (int tries = 0; !ipfix_add_flow(session, &record); tries++) {
			assert_in_range(tries, 0, 2);
			send_message(session, max_size, file);
		}
		flow_details_free(record.details);
	}
	send_message(session, max_size, file);
	return session;
}

TEST(every_record_fits_the_smallest_message_and_no_id_changes_meaning)
{
	for (enum eh_view eh_view = EH_VIEW_FLAGS; eh_view <= EH_VIEW_LENGTHS; eh_view++) {
		struct ipfix_session *session =
			send_random_records(eh_view, PROFILE_FULL, MIN_MESSAGE_SIZE, 3000, NULL);

		assert_int_equal(ipfix_omissions(session).chains > 0, eh_view != EH_VIEW_FLAGS);
		assert_int_equal(ipfix_omissions(session).plain_records, 0);
		ipfix_session_free(session);
	}
}

TEST(templates_stay_few_and_unused_ones_are_not_refreshed)
{
	/* Link forms, chain counts, and transports with their ExID lists, in the widest sizes. */
	const size_t widest_shapes = 6UL * (FLOW_MAX_CHAINS + 2) * (2 + 2 * 4);
	struct ipfix_session *session;

	memset(&seen, 0, sizeof(seen));
	ipfix_numbering_clear(&numbering);
	session = send_random_records(EH_VIEW_CHAINS, PROFILE_FULL, IPFIX_MAX_MESSAGE, 30000, NULL);
	assert_in_range(seen.templates, SESSION_EXACT_TEMPLATES,
			SESSION_EXACT_TEMPLATES + widest_shapes + 1);
	for (int refresh = 0; refresh < 2; refresh++) {
		seen.template_octets = 0;
		ipfix_refresh_templates(session);
		while (!ipfix_add_due_templates(session))
			send_message(session, IPFIX_MAX_MESSAGE, NULL);
		send_message(session, IPFIX_MAX_MESSAGE, NULL);
		assert_int_equal(seen.template_octets > 0, refresh == 0);
	}
	assert_int_equal(numbering.sequence, 30000);
	ipfix_session_free(session);
}

TEST(a_file_cut_anywhere_resumes_after_its_last_whole_message)
{
	AUTO_FREE char *octets = NULL;
	struct resume_point point;
	size_t size, whole = 0;
	FILE *file = open_memstream(&octets, &size);

	ipfix_numbering_clear(&numbering);
	ipfix_session_free(send_random_records(EH_VIEW_CHAINS, PROFILE_FULL, 1400, 8, file));
	fclose(file);
	for (size_t cut = 1; cut <= size; cut++) {
		size_t next = whole + load_be16(octets + whole + 2);

		whole = cut == next ? next : whole;
		if (cut - whole > IPFIX_HEADER_SIZE + 1 && cut + 1 != next)
			continue; /* the middle of a message is all alike */
		file = fmemopen(octets, cut, "r");
		assert_true(ipfix_find_resume_point(file, 0, &point, &numbering.ids));
		fclose(file);
		assert_int_equal(point.offset, whole);
		assert_int_equal(point.sequence, whole < size ? load_be32(octets + whole + 8) : 8);
	}
}

/* The stored profile has shapes that the first release had not, as a new field group would. */
TEST(restarts_on_one_file_neither_redefine_nor_use_up_ids)
{
	AUTO_FREE char *octets = NULL;
	size_t size;
	FILE *file = open_memstream(&octets, &size);
	u64 plain_records = 0;

	memset(&seen, 0, sizeof(seen));
	ipfix_numbering_clear(&numbering);
	for (int restart = 0; restart < 12; restart++) {
		struct ipfix_session *session = send_random_records(EH_VIEW_FLAGS, PROFILE_STORED,
								    IPFIX_MAX_MESSAGE, 1500, file);
		u32 given = numbering.ids.count;
		struct resume_point point;
		FILE *again;

		plain_records += ipfix_omissions(session).plain_records;
		ipfix_session_free(session);
		ipfix_numbering_clear(&numbering);
		fflush(file);
		again = fmemopen(octets, size, "r");
		assert_true(ipfix_find_resume_point(again, 0, &point, &numbering.ids));
		fclose(again);
		assert_int_equal(numbering.ids.count, given);
	}
	fclose(file);
	assert_in_range(numbering.ids.count, UNRESERVED_TEMPLATES, UNRESERVED_TEMPLATES + 100);
	assert_true(plain_records > 0);
}

TEST_MAIN(CASE(restarts_on_one_file_neither_redefine_nor_use_up_ids),
	  CASE(every_record_fits_the_smallest_message_and_no_id_changes_meaning),
	  CASE(templates_stay_few_and_unused_ones_are_not_refreshed),
	  CASE(a_file_cut_anywhere_resumes_after_its_last_whole_message))
