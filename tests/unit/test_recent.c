/* The ring of connections that conntrack has told of. */
#include "annotate/recent.h"
#include "support/testing.h"

static struct connection numbered(u32 inside, u32 outside)
{
	struct connection connection = { { { .protocol = PROTOCOL_UDP },
					   { .protocol = PROTOCOL_UDP } } };

	store32(connection.directions[0].source, inside + 1);
	store32(connection.directions[1].destination, outside + 1);
	return connection;
}

TEST(it_holds_exactly_the_latest_by_either_tuple)
{
	const u32 count = 3 * RECENT_CONNECTIONS + 7;
	struct recent *recent = recent_new();

	assert_null(recent_find(recent, &(struct tuple){ 0 }, 0));
	for (u32 number = 0; number < count; number++) {
		struct connection connection = numbered(number, number);

		recent_add(recent, &connection, number);
	}
	for (u32 number = 0; number < count; number++) {
		struct connection wanted = numbered(number, number);
		const struct tuple *tuple = &wanted.directions[number % 3 == 0];
		const struct connection *found = recent_find(recent, tuple, number);

		assert_int_equal(found != NULL, number >= count - RECENT_CONNECTIONS);
		if (found)
			assert_memory_equal(found, &wanted, sizeof(wanted));
		assert_null(recent_find(recent, tuple, number + 1));
	}
	recent_free(recent);
}

TEST(a_tuple_that_is_used_again_gives_its_latest_connection)
{
	struct connection first = numbered(1, 9), second = numbered(2, 9);
	struct recent *recent = recent_new();

	recent_add(recent, &first, 1);
	recent_add(recent, &second, 2);
	assert_memory_equal(recent_find(recent, &first.directions[1], 0), &second, sizeof(second));
	assert_memory_equal(recent_find(recent, &first.directions[0], 0), &first, sizeof(first));
	recent_free(recent);
}

TEST_MAIN(CASE(it_holds_exactly_the_latest_by_either_tuple),
	  CASE(a_tuple_that_is_used_again_gives_its_latest_connection))
