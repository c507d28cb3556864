/* A journal gives back what it was given, once and in order, however it is interrupted. */
#include <unistd.h>

#include "queue/spool/journal.h"
#include "support/records.h"
#include "support/testing.h"

#define SEGMENT_SIZE 40000

static u64 random_state = 5655;

static void append_records(struct journal *journal, u64 *maker, size_t count)
{
	struct batch_slice slice = { batch_new(), 0, count };
	static struct block block;

	while (slice.batch->count < count)
		slice.batch->records[slice.batch->count++] = random_record(maker);
	for (; slice.start < slice.end; slice.start += block.records) {
		block_encode(&block, &slice);
		assert_true(block.records);
		MUST(journal_append, journal, &block, SEGMENT_SIZE);
	}
	batch_release(slice.batch);
}

static size_t consume_records(struct journal *journal, u64 *checker, size_t most)
{
	struct batch_slice slice;
	size_t count;

	if (!journal_peek(journal, &slice))
		return 0;
	count = MIN(most, slice.end - slice.start);
	for (size_t i = 0; i < count; i++) {
		struct flow_record expected = random_record(checker);

		assert_same_record(&slice.batch->records[slice.start + i], &expected);
		flow_details_free(expected.details);
	}
	journal_consume(journal, count);
	return count;
}

TEST(records_of_every_shape_come_back_across_restarts)
{
	char parent[] = "/tmp/ipfixmeter-XXXXXX";
	u64 maker = 1, checker = 1, held = 0;
	struct journal journal;
	AUTO_TEXT(folder);

	text_printf(&folder, "%s/journal", mkdtemp(parent));
	journal_init(&journal, folder.data);
	for (int round = 0; round < 300 || held; round++) {
		size_t count = 1 + random_next(&random_state) % 30;
		u32 choice = random_next(&random_state) % 10;

		if (choice < 4 && round < 300) {
			append_records(&journal, &maker, count);
			held += count;
		} else if (choice < 9) {
			held -= consume_records(&journal, &checker, count);
		} else if (held) {
			journal_free(&journal);
			journal_init(&journal, folder.data);
			journal_load(&journal);
		}
		assert_int_equal(journal.records, held);
		assert_int_equal(journal.damaged + journal.unreadable_files, 0);
	}
	assert_int_equal(journal.octets, 0);
	assert_int_equal(rmdir(parent), 0);
}

TEST_MAIN(CASE(records_of_every_shape_come_back_across_restarts))
