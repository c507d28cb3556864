/* When flows end, and that no packet is lost on the way. */
#include "flow/cache.h"
#include "support/testing.h"

#define S NS_PER_SECOND
#define ACTIVE (60 * S)
#define IDLE (15 * S)
#define CLOSE (2 * S)
#define CLOCK_ERROR (10 * NS_PER_MS)
#define TCP_ACK 0x10

static struct {
	struct flow_cache *cache;
	struct tally tally;
	struct flow_record last;
	u64 records, packets, now_ns, worst_delay_ns;
} run;

static void note_ended(void *context UNUSED, struct flow_record *record)
{
	const struct flow_counts *counts = &record->flow.counts;
	u64 due_ns = MIN(counts->first_ns + ACTIVE, counts->last_ns + IDLE);

	assert_in_range(counts->last_ns - counts->first_ns, 0, ACTIVE - 1);
	if (record->end_reason <= END_ACTIVE && run.now_ns > due_ns)
		run.worst_delay_ns = MAX(run.worst_delay_ns, run.now_ns - due_ns);
	run.last = *record;
	run.records++;
	run.packets += counts->packets;
	flow_details_free(record->details);
}

static void begin(u32 max_flows)
{
	memset(&run, 0, sizeof(run));
	run.cache = flow_cache_new(max_flows, &run.tally, note_ended, NULL);
	flow_cache_set_timeouts(run.cache,
				(struct flow_timeouts){ ACTIVE, IDLE, CLOSE, CLOCK_ERROR });
}

static void add(u32 flow, u64 time_ns, u32 marks)
{
	struct flow part = { .key.ifindex = flow,
			     .counts = { 1, 40, time_ns, .marks = marks, .first_ns = time_ns } };

	flow_cache_add(run.cache, &part, flow_cache_hash(run.cache, &part.key));
}

static void expire(u64 now_ns)
{
	run.now_ns = now_ns;
	flow_cache_expire(run.cache, now_ns);
}

static void assert_ends_at(u64 due_ns, enum end_reason reason)
{
	expire(due_ns - 1);
	assert_int_equal(run.records, 0);
	expire(due_ns);
	assert_int_equal(run.records, 1);
	assert_int_equal(run.last.end_reason, reason);
	flow_cache_free(run.cache);
}

TEST(a_silent_flow_ends_at_the_idle_timeout)
{
	begin(8);
	add(1, 1 * S, 0);
	add(1, 3 * S, 0);
	assert_ends_at(3 * S + IDLE, END_IDLE);
}

TEST(a_sparse_flow_ends_at_the_active_timeout)
{
	begin(8);
	for (u64 time_ns = S; time_ns < ACTIVE; time_ns += 14 * S) {
		expire(time_ns);
		add(1, time_ns, 0);
	}
	assert_ends_at(S + ACTIVE, END_ACTIVE);
}

TEST(new_timeouts_apply_to_cached_flows)
{
	begin(8);
	add(1, S, 0);
	flow_cache_set_timeouts(run.cache, (struct flow_timeouts){ ACTIVE, 2 * S, CLOSE });
	assert_ends_at(3 * S, END_IDLE);
}

TEST(a_closed_flow_waits_for_its_last_packets)
{
	for (u32 close = TCP_FIN; close <= TCP_RST; close += TCP_RST - TCP_FIN) {
		begin(8);
		add(1, S, TCP_SYN);
		add(1, 2 * S, close);
		expire(3 * S);
		add(1, 3 * S, TCP_ACK);
		assert_ends_at(3 * S + CLOSE, END_DETECTED);
		assert_int_equal(run.packets, 3);
	}
}

TEST(a_packet_after_the_close_timeout_starts_a_record_without_a_poll)
{
	begin(8);
	add(1, S, TCP_FIN);
	add(1, S + CLOSE, TCP_ACK);
	assert_int_equal(run.records, 1);
	assert_int_equal(run.last.end_reason, END_DETECTED);
	flow_cache_free(run.cache);
}

TEST(a_syn_after_the_close_starts_a_record)
{
	begin(8);
	add(1, S, TCP_SYN);
	add(1, S, TCP_SYN);
	add(1, S, TCP_FIN);
	add(1, S, TCP_SYN);
	add(2, S, TCP_RST);
	add(2, S + CLOCK_ERROR, TCP_SYN);
	assert_int_equal(run.records, 2);
	assert_int_equal(run.packets, 4);
	assert_int_equal(run.last.end_reason, END_DETECTED);
	flow_cache_free(run.cache);
}

TEST(a_connection_that_two_cpus_counted_stays_one_record)
{
	begin(8);
	add(1, S, TCP_FIN);
	add(1, S + CLOCK_ERROR - 1, TCP_SYN);
	assert_ends_at(S + CLOCK_ERROR - 1 + CLOSE, END_DETECTED);
}

TEST(a_full_cache_ends_the_flow_that_is_due_soonest)
{
	begin(2);
	add(1, 1 * S, 0);
	add(2, 2 * S, 0);
	add(1, 3 * S, 0);
	add(3, 4 * S, 0);
	assert_int_equal(run.records, 1);
	assert_int_equal(run.last.flow.key.ifindex, 2);
	assert_int_equal(run.last.end_reason, END_NO_ROOM);
	flow_cache_free(run.cache);
}

TEST(a_large_table_empties_in_the_poll_in_which_it_is_due)
{
	begin(200000);
	for (u32 flow = 0; flow < 200000; flow++)
		add(flow, S, 0);
	expire(S + IDLE);
	assert_int_equal(run.records, 200000);
	flow_cache_free(run.cache);
}

TEST(random_traffic_is_conserved_and_ends_within_a_poll)
{
	u64 random = 7011, sent = 0;

	for (u32 max_flows = 1; max_flows <= 10000; max_flows *= 10, sent = 0) {
		begin(max_flows);
		for (u64 now_ns = S; now_ns < 400 * S; now_ns += S) {
			for (u32 i = random_next(&random) % 300; i; i--, sent++)
				add(random_next(&random) % 2000, now_ns - random_next(&random) % S,
				    random_one_in(&random, 50) ? TCP_FIN : 0);
			expire(now_ns);
			assert_in_range(flow_cache_statistics(run.cache)->flows, 0, max_flows);
		}
		flow_cache_flush(run.cache);
		assert_int_equal(run.packets, sent);
		assert_in_range(run.worst_delay_ns, 0, S);
		flow_cache_free(run.cache);
	}
}

TEST_MAIN(CASE(a_silent_flow_ends_at_the_idle_timeout),
	  CASE(a_sparse_flow_ends_at_the_active_timeout), CASE(new_timeouts_apply_to_cached_flows),
	  CASE(a_closed_flow_waits_for_its_last_packets),
	  CASE(a_packet_after_the_close_timeout_starts_a_record_without_a_poll),
	  CASE(a_syn_after_the_close_starts_a_record),
	  CASE(a_connection_that_two_cpus_counted_stays_one_record),
	  CASE(a_full_cache_ends_the_flow_that_is_due_soonest),
	  CASE(a_large_table_empties_in_the_poll_in_which_it_is_due),
	  CASE(random_traffic_is_conserved_and_ends_within_a_poll))
