/* A position names one record, wherever that waits, and whatever is lost before it. */
#include <fcntl.h>
#include <glob.h>
#include <unistd.h>

#include "queue/export_queue.h"
#include "support/records.h"
#include "support/testing.h"

#define BATCHES 12
#define BATCH_SIZE 100
#define RECORDS ((u64)BATCHES * BATCH_SIZE)

struct line {
	char folder[32];
	struct spool *spool;
	struct accounts *accounts;
	struct export_queue *queue;
	struct stream_marks marks;
	u64 made;
};

static void start_export_queue(struct line *line)
{
	struct export_queue_owner owner = { "test", "test", line->accounts, &line->marks };

	line->queue = export_queue_new(&owner, RECORD_TRAFFIC);
	export_queue_set_spool(line->queue, line->spool, "test");
	assert_true(export_queue_open(line->queue));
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
		export_queue_push(line->queue, batch, (struct queue_bounds){ 2 * RECORDS });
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

static void assert_numbered(const struct send_window *window, u64 first)
{
	for (const struct batch_slice *slice = window->slices;
	     slice < window->slices + window->count; slice++)
		for (size_t i = slice->start; i < slice->end; i++)
			assert_int_equal(slice->batch->records[i].flow.counts.packets, first++);
}

/* Takes some of each window, and leaves the rest in doubt. Returns how many it took. */
static u64 take_all(struct line *line, size_t *largest)
{
	u64 random_state = 8123, taken = 0, start = 0, doubt_end = 0;

	for (;;) {
		CLEANUP(send_window_release)
		struct send_window window = { .room = SEND_WINDOW_SLICES };
		size_t count;

		if (!export_queue_peek(line->queue, &window))
			return taken;
		start = start ?: window.position;
		assert_numbered(&window, window.position - start);
		assert_int_equal(window.doubtful, doubt_end - MIN(doubt_end, window.position));
		*largest = MAX(*largest, window.records);
		count = random_next(&random_state) % 150;
		count = MIN(count, window.records);
		window.doubtful = MAX(window.doubtful, window.records);
		doubt_end = window.position + window.doubtful;
		export_queue_consume(line->queue, &window, count, 0);
		taken += count;
	}
}

TEST(positions_hold_across_the_queue_the_spool_and_damage)
{
	struct line line = { "/tmp/ipfixmeter-XXXXXX", .accounts = accounts_open(NULL) };
	size_t largest = 0;
	struct loss lost;

	MUST(spool_open, &line.spool, mkdtemp(line.folder));
	spool_set_capacity(line.spool, BIT(30));
	start_export_queue(&line);
	push_batches(&line);
	export_queue_free(line.queue);
	damage_the_middle(line.folder);

	start_export_queue(&line);
	push_batches(&line);
	assert_int_equal(take_all(&line, &largest), 2 * RECORDS - BATCH_SIZE);
	assert_int_equal(export_queue_status(line.queue).damaged, BATCH_SIZE);
	assert_true(largest > BATCH_SIZE);
	lost = export_queue_status(line.queue).lost;
	assert_int_equal(lost.packets, BATCH_SIZE * (500 + 599) / 2);
	export_queue_set_told(line.queue, &lost, 0);
	export_queue_free(line.queue);
	spool_close(line.spool);
	accounts_close(line.accounts);
	assert_int_equal(rmdir(line.folder), 0);
}

TEST_MAIN(CASE(positions_hold_across_the_queue_the_spool_and_damage))
