/* Lookups whose thread is stuck hold up nothing, and lose no record. */
#include <glob.h>
#include <sched.h>
#include <signal.h>
#include <sys/socket.h>
#include <unistd.h>

#include "annotate/annotator.h"
#include "config/fields.h"
#include "support/testing.h"

#define BEYOND 100

static int line[2]; /* the stuck thread speaks once, and waits for an answer */

static void stick(int signal UNUSED)
{
	char octet = 0;

	if (write(line[1], &octet, 1) != 1 || read(line[1], &octet, 1) != 1)
		abort();
}

static bool other_thread_sleeps(void)
{
	char stat[256] = "";
	glob_t paths;
	bool sleeps = false;

	assert_int_equal(glob("/proc/self/task/*/stat", 0, NULL, &paths), 0);
	for (size_t i = 0; i < paths.gl_pathc; i++) {
		FILE *file = fopen(paths.gl_pathv[i], "r");

		sleeps |= fgets(stat, sizeof(stat), file) && strstr(stat, ") S ");
		fclose(file);
	}
	globfree(&paths);
	return sleeps;
}

/* SIGPIPE is the one signal that the thread takes. Asleep, it holds no lock. */
static void stick_the_thread(void)
{
	sigset_t pipe;

	assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM, 0, line), 0);
	sigemptyset(&pipe);
	sigaddset(&pipe, SIGPIPE);
	pthread_sigmask(SIG_BLOCK, &pipe, NULL);
	signal(SIGPIPE, stick);
	while (!other_thread_sleeps())
		usleep(1000);
	kill(getpid(), SIGPIPE);
	assert_int_equal(read(line[0], &(char){ 0 }, 1), 1);
}

static void count_release(void *released, struct flow_record *record)
{
	assert_null(record_annotation(record, ANNOTATION_AWAITED));
	++*(u64 *)released;
	flow_details_free(record->details);
}

static bool start_and_end_a_flow(struct annotator *annotator)
{
	struct flow_record record = { .flow.key.destination = { 192, 0, 2, 1 } };

	annotator_ask(annotator, &record.flow, &record.details);
	if (record_annotation(&record, ANNOTATION_AWAITED))
		annotator_hold(&record);
	return record.details;
}

TEST(late_lookups_are_counted_and_their_records_go_on)
{
	struct lookup_counts counts = { 0 };
	struct annotator *annotator;
	u64 released = 0;

	assert_int_equal(unshare(CLONE_NEWNET), 0);
	MUST(annotator_open, &annotator, FIELD_ROUTE,
	     &(struct annotator_owner){ count_release, &released, &counts });
	stick_the_thread();
	for (u32 i = 0; i < MAX_WAITING_LOOKUPS + BEYOND; i++)
		assert_int_equal(start_and_end_a_flow(annotator), i < MAX_WAITING_LOOKUPS);
	assert_int_equal(counts.route[LOOKUP_LATE], BEYOND);
	annotator_finish(annotator);
	assert_int_equal(released, MAX_WAITING_LOOKUPS);
	assert_int_equal(counts.route[LOOKUP_LATE], MAX_WAITING_LOOKUPS + BEYOND);

	assert_int_equal(write(line[0], "", 1), 1);
	annotator_finish(annotator);
	assert_true(start_and_end_a_flow(annotator));
	annotator_finish(annotator);
	assert_int_equal(released, MAX_WAITING_LOOKUPS + 1);
	assert_int_equal(counts.route[LOOKUP_UNKNOWN], 1);
	annotator_close(annotator);
}

TEST_MAIN(CASE(late_lookups_are_counted_and_their_records_go_on))
