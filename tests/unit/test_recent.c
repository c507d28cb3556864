/* What is kept of conntrack: the ring of its events, and the zones of tuples. */
#include "annotate/recent.h"
#include "annotate/zones.h"
#include "support/testing.h"

static struct connection numbered(u32 inside, u32 outside)
{
	struct connection connection = { { { .protocol = PROTOCOL_UDP },
					   { .protocol = PROTOCOL_UDP } } };

	store32(connection.directions[0].source, inside + 1);
	store32(connection.directions[1].destination, outside + 1);
	return connection;
}

static const struct connection_event *latest(const struct recent *recent, const struct tuple *tuple,
					     u64 since_ns)
{
	return recent_next(recent, &(struct recent_search){ tuple, since_ns });
}

TEST(it_holds_exactly_the_latest_by_either_tuple)
{
	const u32 count = 3 * RECENT_EVENTS + 7;
	struct recent *recent = recent_new();

	assert_null(latest(recent, &(struct tuple){ 0 }, 0));
	for (u32 number = 0; number < count; number++)
		recent_add(recent, &(struct connection_event){ numbered(number, number),
							       .read_ns = number });
	for (u32 number = 0; number < count; number++) {
		struct connection wanted = numbered(number, number);
		const struct tuple *tuple = &wanted.directions[number % 3 == 0];
		const struct connection_event *found = latest(recent, tuple, number);

		assert_int_equal(found != NULL, number >= count - RECENT_EVENTS);
		if (found)
			assert_memory_equal(&found->connection, &wanted, sizeof(wanted));
		assert_null(latest(recent, tuple, number + 1));
	}
	recent_free(recent);
}

TEST(a_tuple_that_is_used_again_gives_its_connections_the_latest_first)
{
	struct connection first = numbered(1, 9), second = numbered(2, 9);
	struct recent_search search = { &first.directions[1] };
	struct recent *recent = recent_new();

	recent_add(recent, &(struct connection_event){ first, .read_ns = 1 });
	recent_add(recent, &(struct connection_event){ second, .read_ns = 2 });
	assert_memory_equal(recent_next(recent, &search), &second, sizeof(second));
	assert_memory_equal(recent_next(recent, &search), &first, sizeof(first));
	assert_null(recent_next(recent, &search));
	assert_memory_equal(latest(recent, &first.directions[0], 0), &first, sizeof(first));
	recent_free(recent);
}

TEST(each_tuple_has_its_own_zones_among_thousands)
{
	struct connection shared = numbered(0, 0);
	struct zones zones = { 0 };
	u16 list[MAX_TUPLE_ZONES];
	u64 random = 7011;

	for (size_t i = 0; i < ARRAY_SIZE(zones.seed.words); i++) /* one with no collision */
		zones.seed.words[i] = random_next(&random);
	for (u16 zone = 1; zone <= 5000; zone++) {
		struct connection connection = numbered(zone, zone);

		shared.zones[0] = connection.zones[0] = zone;
		zones_add(&zones, &connection);
		zones_add(&zones, &connection);
		if (zone <= MAX_TUPLE_ZONES) {
			zones_add(&zones, &shared);
			assert_int_equal(zones_of(&zones, &shared.directions[0], list), 1 + zone);
		}
	}
	for (u16 zone = 1; zone <= 5000; zone++) {
		struct connection connection = numbered(zone, zone);

		assert_int_equal(zones_of(&zones, &connection.directions[1], list), 1);
		assert_int_equal(zones_of(&zones, &connection.directions[0], list), 2);
		assert_int_equal(list[0], 0);
		assert_int_equal(list[1], zone);
	}
	zones_clear(&zones);
}

TEST_MAIN(CASE(it_holds_exactly_the_latest_by_either_tuple),
	  CASE(a_tuple_that_is_used_again_gives_its_connections_the_latest_first),
	  CASE(each_tuple_has_its_own_zones_among_thousands))
