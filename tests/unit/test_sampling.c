/* The rate of an earlier release's tables, from their counters. */
#include "kernel/maps/sampling.h"
#include "support/testing.h"

TEST(with_no_packet_passed_over_the_rate_is_one)
{
	assert_int_equal(sampling_rate_of(5000, 0, 100), 1);
	assert_int_equal(sampling_rate_of(1, 0, 2), 1);
}

TEST(the_expected_rate_stands_if_it_fits)
{
	assert_int_equal(sampling_rate_of(10000, 10000 - 120, 100), 100);
	assert_int_equal(sampling_rate_of(10000, 10000 - 80, 100), 100);
	assert_int_equal(sampling_rate_of(10, 10, 100), 100);
	assert_int_equal(sampling_rate_of(0, 0, 0), 1);
}

TEST(another_rate_scales_the_sampled_packets_to_those_seen)
{
	assert_int_equal(sampling_rate_of(10000, 10000 - 1010, 100), 10);
	assert_int_equal(sampling_rate_of(10000, 10000 - 100, 1), 100);
	assert_int_equal(sampling_rate_of(10000, 10000 - 125, 0), 80);
}

TEST_MAIN(CASE(with_no_packet_passed_over_the_rate_is_one),
	  CASE(the_expected_rate_stands_if_it_fits),
	  CASE(another_rate_scales_the_sampled_packets_to_those_seen))
