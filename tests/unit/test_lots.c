/* A position names one record, wherever that waits, and whatever is lost before it. */
#include <fcntl.h>
#include <glob.h>
#include <unistd.h>

#include "queue/backlog.h"
#include "support/records.h"
#include "support/testing.h"

#define BATCHES 12
#define BATCH_SIZE 100
#define RECORDS ((u64)BATCHES * BATCH_SIZE)

struct line {
	char folder[32];
	struct spool *spool;
	struct backlog *backlog;
	u64 made;
};

static void start_backlog(struct line *line)
{
	line->backlog = backlog_new("test", TRACK_TRAFFIC);
	backlog_set_spool(line->backlog, line->spool, "test");
	assert_true(backlog_open(line->backlog));
}

/* Each record's count of packets is its number. */
static void push_batches(struct line *line)
{
	for (int i = 0; i < BATCHES; i++) {
		struct batch *batch = batch_new();

		while (batch->count < BATCH_SIZE)
			batch->records[batch->count++] = (struct flow_record){
				.flow.counts.packets = line->made++,
				.end_reason = END_IDLE,
			};
		backlog_push(line->backlog, batch, SIZE_MAX);
		batch_release(batch);
	}
}

static void damage_the_middle(const char *folder)
{
	AUTO_CLOSE int fd = -1;
	AUTO_TEXT(pattern);
	glob_t found;

	text_printf(&pattern, "%s/*/*", folder);
	assert_int_equal(glob(pattern.data, 0, NULL, &found), 0);
	fd = open(found.gl_pathv[0], O_WRONLY);
	globfree(&found);
	assert_int_equal(pwrite(fd, "damage", 6, lseek(fd, 0, SEEK_END) * 11 / 24), 6);
}

static void assert_numbered(const struct lot *lot, u64 first)
{
	for (const struct batch_slice *slice = lot->slices; slice < lot->slices + lot->count;
	     slice++)
		for (size_t i = slice->start; i < slice->end; i++)
			assert_int_equal(slice->batch->records[i].flow.counts.packets, first++);
}

/* Takes some of each lot, and leaves the rest in doubt. Returns how many it took. */
static u64 take_all(struct line *line, size_t *largest)
{
	u64 random_state = 8123, taken = 0, start = 0, doubt_end = 0;

	for (;;) {
		CLEANUP(lot_release) struct lot lot = { .room = LOT_SLICES };
		size_t count;

		if (!backlog_peek(line->backlog, &lot))
			return taken;
		start = start ?: lot.position;
		assert_numbered(&lot, lot.position - start);
		assert_int_equal(lot.doubtful, doubt_end - MIN(doubt_end, lot.position));
		*largest = MAX(*largest, lot.records);
		count = random_next(&random_state) % 150;
		count = MIN(count, lot.records);
		lot.doubtful = MAX(lot.doubtful, lot.records);
		doubt_end = lot.position + lot.doubtful;
		backlog_consume(line->backlog, &lot, count);
		taken += count;
	}
}

TEST(positions_hold_across_the_queue_the_spool_and_damage)
{
	struct line line = { "/tmp/ipfixmeter-XXXXXX" };
	size_t largest = 0;

	MUST(spool_open, &line.spool, mkdtemp(line.folder));
	spool_set_capacity(line.spool, BIT(30));
	start_backlog(&line);
	push_batches(&line);
	backlog_free(line.backlog);
	damage_the_middle(line.folder);

	start_backlog(&line);
	push_batches(&line);
	assert_int_equal(take_all(&line, &largest), 2 * RECORDS - BATCH_SIZE);
	assert_int_equal(backlog_status(line.backlog).damaged, BATCH_SIZE);
	assert_true(largest > BATCH_SIZE);
	backlog_free(line.backlog);
	spool_close(line.spool);
	assert_int_equal(rmdir(line.folder), 0);
}

TEST_MAIN(CASE(positions_hold_across_the_queue_the_spool_and_damage))
