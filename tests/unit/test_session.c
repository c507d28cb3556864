/* Messages and Templates under records that are made to vary. */
#include "ipfix/resume.h"
#include "ipfix/session.h"
#include "support/testing.h"

#define TEMPLATE_IDS 0x10000

/* What a collector would know. */
static struct {
	u64 definitions[TEMPLATE_IDS]; /* a hash of each Template */
	size_t templates, template_octets;
} seen;

static u64 random_state = 7011;

static u32 below(u32 limit)
{
	return random_next(&random_state) % limit;
}

static void add_chains(struct flow_record *record, u32 count, u8 runs)
{
	for (u32 i = 0; i < count; i++) {
		struct chain chain = { 8 * (runs + i), BIT(i % EH_BIT_COUNT), runs };

		for (u8 run = 0; run < runs; run++)
			chain.runs[run] = (struct chain_run){ run % 2 ? 43 : 60, 1 };
		flow_details_add_chain(&record->details, &chain);
	}
}

static struct flow_record random_record(void)
{
	struct flow_record record = {
		.flow.key = { .protocol = below(2) ? PROTOCOL_TCP : PROTOCOL_UDP,
			      .flags = KEY_IPV6,
			      .vlan_count = below(3) },
		.flow.counts = { 1, 40, .marks = below(2) ? MARK_ETHERNET : 0 },
	};

	for (unsigned int word = 1; word < KIND_WORDS; word++)
		flow_details_add_kinds(&record.details, word, below(2) ? BIT(below(64)) : 0);
	record.flow.counts.low_kinds = BIT(below(32));
	for (unsigned int list = 0; list < EXID_LISTS; list++)
		for (u32 i = below(2) * below(FLOW_MAX_EXIDS + 1); i; i--)
			flow_details_add_exid(&record.details, list, i);
	add_chains(&record, below(FLOW_MAX_CHAINS + 1), 1 + below(CHAIN_MAX_RUNS));
	return record;
}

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

static struct ipfix_session *send_random_records(enum eh_view eh_view, size_t max_size, u32 count,
						 FILE *file)
{
	struct ipfix_session *session = ipfix_session_new();

	ipfix_session_start(session, &(struct export_settings){ eh_view }, 0, SEQUENCE_ALL);
	ipfix_message_begin(session, max_size);
	while (count--) {
		struct flow_record record = random_record();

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
			send_random_records(eh_view, MIN_MESSAGE_SIZE, 3000, NULL);

		assert_int_equal(ipfix_chains_cut(session) > 0, eh_view != EH_VIEW_FLAGS);
		ipfix_session_free(session);
	}
}

TEST(templates_stay_few_and_unused_ones_are_not_refreshed)
{
	/* Link forms, chain counts, TCP or UDP, and ExID lists, once sizes are no longer reduced. */
	const size_t widest_shapes = 6UL * (FLOW_MAX_CHAINS + 1) * 2 * 4;
	struct ipfix_session *session;

	memset(&seen, 0, sizeof(seen));
	session = send_random_records(EH_VIEW_CHAINS, IPFIX_MAX_MESSAGE, 30000, NULL);
	assert_in_range(seen.templates, SESSION_EXACT_SHAPES,
			SESSION_EXACT_SHAPES + widest_shapes + 1);
	for (int refresh = 0; refresh < 2; refresh++) {
		seen.template_octets = 0;
		ipfix_refresh_templates(session);
		while (!ipfix_add_due_templates(session))
			send_message(session, IPFIX_MAX_MESSAGE, NULL);
		send_message(session, IPFIX_MAX_MESSAGE, NULL);
		assert_int_equal(seen.template_octets > 0, refresh == 0);
	}
	assert_int_equal(ipfix_message_sent(session), 30000);
	ipfix_session_free(session);
}

TEST(a_file_cut_anywhere_resumes_after_its_last_whole_message)
{
	AUTO_FREE char *octets = NULL;
	struct resume_point point;
	size_t size, whole = 0;
	FILE *file = open_memstream(&octets, &size);

	ipfix_session_free(send_random_records(EH_VIEW_CHAINS, 1400, 8, file));
	fclose(file);
	for (size_t cut = 1; cut <= size; cut++) {
		size_t next = whole + load_be16(octets + whole + 2);

		whole = cut == next ? next : whole;
		if (cut - whole > IPFIX_HEADER_SIZE + 1 && cut + 1 != next)
			continue; /* the middle of a message is all alike */
		file = fmemopen(octets, cut, "r");
		assert_true(ipfix_find_resume_point(file, 0, &point));
		fclose(file);
		assert_int_equal(point.offset, whole);
		assert_int_equal(point.sequence, whole < size ? load_be32(octets + whole + 8) : 8);
	}
}

TEST_MAIN(CASE(every_record_fits_the_smallest_message_and_no_id_changes_meaning),
	  CASE(templates_stay_few_and_unused_ones_are_not_refreshed),
	  CASE(a_file_cut_anywhere_resumes_after_its_last_whole_message))
