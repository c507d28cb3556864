/* The census over time, and at its bounds. */
#include "analysis/survey.h"
#include "report/text_page.h"
#include "support/testing.h"

#define S NS_PER_SECOND
#define START (1000 * S)

static struct {
	struct settings settings;
	struct interface_names interfaces;
	struct flow_cache *cache, *drop_cache;
	struct tally tally;
	struct survey survey;
} run;

static void note_ended(void *context UNUSED, struct flow_record *record)
{
	survey_add_ended(&run.survey, record);
	flow_details_free(record->details);
}

static struct flow_cache *new_cache(void)
{
	struct flow_cache *cache = flow_cache_new(100, &run.tally, note_ended, NULL);

	flow_cache_set_timeouts(cache, (struct flow_timeouts){ 60 * S, 15 * S, 2 * S });
	return cache;
}

static void begin(bool meters)
{
	memset(&run, 0, sizeof(run));
	run.settings.drops = run.settings.sample = 1;
	run.cache = meters ? new_cache() : NULL;
	run.drop_cache = meters ? new_cache() : NULL;
	survey_start(
		&run.survey,
		(struct survey_scope){ &run.settings, &run.interfaces, run.cache, run.drop_cache },
		START);
}

static void end(void)
{
	survey_free(&run.survey);
	flow_cache_free(run.cache);
	flow_cache_free(run.drop_cache);
}

static struct flow_record record_of(u32 ifindex, u64 packets, const char *reason)
{
	return (struct flow_record){ { { .ifindex = ifindex,
					 .protocol = PROTOCOL_UDP,
					 .drop_reason = reason ? drop_reason_number(reason) : 0 },
				       { packets, 100 * packets } } };
}

static void meter(struct flow_cache *cache, u64 packets, const char *reason, u64 now_ns)
{
	struct flow part = record_of(2, packets, reason).flow;

	part.counts.first_ns = part.counts.last_ns = now_ns;
	flow_cache_add(cache, &part, flow_cache_hash(cache, &part.key));
}

static struct balance balance_of_all(const struct census *census)
{
	AUTO_FREE struct balance *balances = census_balance(census);

	return balances[TRAIT_ANY];
}

static struct balance look(const char *filter)
{
	CLEANUP(census_free) struct census *census = NULL;

	MUST(survey_census, &run.survey, filter, &census);
	return balance_of_all(census);
}

/* The drops begin in the middle of an ordinary record, so the two kinds never end together. */
TEST(a_steady_loss_has_a_steady_share)
{
	const u64 loss_begins = 37, filter_begins = 130;

	begin(true);
	for (u64 second = 1; second < 400; second++) {
		u64 now_ns = START + second * S;

		meter(run.cache, 100, NULL, now_ns);
		if (second >= loss_begins)
			meter(run.drop_cache, 25, "IP_INHDR", now_ns);
		survey_expire(&run.survey, now_ns);
		flow_cache_expire(run.cache, now_ns);
		flow_cache_expire(run.drop_cache, now_ns);
		if (second >= loss_begins + 60) {
			assert_in_range((u64)look("").packets, 3000, 6000);
			assert_int_equal((u64)look("").packets, (u64)(4 * look("").dropped));
		}
		if (second >= filter_begins)
			assert_true(look("udp").dropped > 0);
		if (second >= filter_begins + 30)
			assert_int_equal((u64)look("udp").packets, (u64)(4 * look("udp").dropped));
	}
	end();
}

TEST(a_new_filter_starts_from_the_last_received_records)
{
	struct flow_record record = record_of(2, 1, NULL);

	begin(false);
	for (size_t i = 0; i < SURVEY_KEPT_RECORDS + 10; i++)
		survey_add_received(&run.survey, &record);
	assert_int_equal((u64)look("").packets, SURVEY_KEPT_RECORDS + 10);
	assert_int_equal((u64)look("udp").packets, SURVEY_KEPT_RECORDS);
	assert_int_equal((u64)look("tcp").packets, 0);
	for (u64 second = 1; second <= 241; second++)
		survey_expire(&run.survey, START + second * S);
	assert_int_equal((u64)(look("").packets + look("udp").packets), 0);
	end();
}

TEST(watches_are_bounded_and_end_when_nobody_asks)
{
	struct flow_record record = record_of(2, 7, NULL);
	struct census *census = NULL;
	char filter[32];

	begin(false);
	survey_add_received(&run.survey, &record);
	for (int port = 1; port < 3 * SURVEY_MAX_WATCHES; port++) {
		snprintf(filter, sizeof(filter), "not port %d", port);
		assert_int_equal((u64)look(filter).packets, 7);
	}
	assert_true(survey_census(&run.survey, "port", &census, &(struct error){ 0 }) < 0);
	assert_int_equal(run.survey.watch_count, SURVEY_MAX_WATCHES);
	survey_expire(&run.survey, START + 6 * S);
	assert_int_equal(run.survey.watch_count, 1);
	assert_int_equal((u64)look("").packets, 7);
	end();
}

static void add(struct census *census, u32 ifindex, u64 packets, const char *reason)
{
	struct flow_record record = record_of(ifindex, packets, reason);

	census_add(census, &record);
}

TEST(a_full_ledger_loses_no_packet)
{
	CLEANUP(census_free) struct census *census = census_new(true);

	for (u32 ifindex = 2; ifindex < LEDGER_MAX_ENTRIES + 2; ifindex++) {
		add(census, ifindex, 4, NULL);
		add(census, ifindex, 1, "NO_SOCKET");
	}
	assert_true(ledger_overflowed(census->ledger));
	assert_int_equal((u64)balance_of_all(census).packets, 4 * LEDGER_MAX_ENTRIES);
	assert_int_equal((u64)balance_of_all(census).dropped, LEDGER_MAX_ENTRIES);
}

TEST(a_large_flow_is_summed_among_many_small_ones)
{
	CLEANUP(census_free) struct census *census = census_new(false);
	const struct ranked_flow *flows[RANKING_SIZE];

	for (u32 i = 0; i < 100000; i++) {
		if (i % 1000 < 20)
			add(census, i % 1000, 10 + i % 1000, NULL);
		add(census, 1000 + i, 1 + i % 9, NULL);
	}
	assert_int_equal(ranking_list(&census->largest, flows), RANKING_SIZE);
	for (u32 i = 0; i < 20; i++)
		assert_int_equal(flows[i]->packets, 100 * (29 - i));
}

static void add_crowd(struct census *census)
{
	for (u32 i = 0; i < CATALOG_MAX_EXPORTERS + 5; i++) {
		struct flow_record record = record_of(i, ~0ULL >> i % 64, NULL);
		struct chain chain = {
			.run_count = 4,
			.runs = { { 0, 1 }, { 60, 1 + i % 200 }, { 43, 1 + i / 200 }, { 140, 200 } }
		};
		struct origin *origin = record_made_origin(&record);

		record.flow.key.flags = KEY_IPV6;
		record.flow.counts.low_kinds = ~0ULL;
		memset(record.flow.key.source, 0x11, sizeof(record.flow.key.source));
		memset(&origin->exporter.address, 0x22, sizeof(origin->exporter.address));
		store32(origin->exporter.address, i);
		origin->exporter.address_size = sizeof(origin->exporter.address);
		memset(origin->interface, '\033', sizeof(origin->interface) - 1);
		flow_details_add_chain(&record.details, &chain);
		census_add(census, &record);
		record.flow.key.drop_reason =
			drop_reason_number("\033[2JA_REASON_OF_THE_GREATEST_SIZE");
		census_add(census, &record);
		flow_details_free(record.details);
	}
}

static void assert_fits(const struct census *census, size_t columns, size_t rows)
{
	size_t lines = 0, characters = 0;
	AUTO_TEXT(page);

	format_census(&page, census, &run.interfaces, columns, rows);
	for (const char *at = page.data; *at; at++) {
		characters = *at == '\n' ? 0 : characters + ((*at & 0xc0) != 0x80);
		lines += *at == '\n';
		assert_in_range(characters, 0, columns);
		assert_int_not_equal(*at, '\033');
	}
	assert_int_equal(lines, rows);
}

TEST(a_crowded_page_fits_any_terminal)
{
	CLEANUP(census_free) struct census *census = census_new(true);

	add_crowd(census);
	assert_int_equal(census->flows[TRAIT_UNLISTED_EXPORTER], 5);
	assert_int_equal(census->flows[TRAIT_UNLISTED_CHAIN],
			 CATALOG_MAX_EXPORTERS + 5 - CATALOG_MAX_CHAINS);
	for (size_t columns = CENSUS_MIN_COLUMNS; columns < 200; columns += 5)
		assert_fits(census, columns, 11 + columns % 37);
}

TEST_MAIN(CASE(a_steady_loss_has_a_steady_share),
	  CASE(a_new_filter_starts_from_the_last_received_records),
	  CASE(watches_are_bounded_and_end_when_nobody_asks), CASE(a_full_ledger_loses_no_packet),
	  CASE(a_large_flow_is_summed_among_many_small_ones),
	  CASE(a_crowded_page_fits_any_terminal))
