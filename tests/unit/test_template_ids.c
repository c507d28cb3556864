/* Stored files and running collectors know these IDs. */
#include "ipfix/shape.h"
#include "support/testing.h"

TEST(released_template_ids)
{
	struct shape tcp = { .macs = true, .transport = SHAPE_TCP, .kinds_class = 1 };
	struct shape udp = { false, 2, SHAPE_LENGTHS, 0, FLOW_MAX_CHAINS, SHAPE_UDP, 3, 3, 3 };

	assert_int_equal(shape_template_id(&tcp), 519);
	assert_int_equal(shape_template_id(&udp), 34873);
}

TEST_MAIN(CASE(released_template_ids))
