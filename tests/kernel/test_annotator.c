/* Lookups whose thread is stuck hold up nothing, and lose no packet. */
#include <glob.h>
#include <sched.h>
#include <signal.h>
#include <sys/socket.h>
#include <unistd.h>

#include "annotate/annotator.h"
#include "config/fields.h"
#include "support/testing.h"

#define BEYOND 100
#define PATIENCE_NS (600 * NS_PER_SECOND) /* for a thread that gets little CPU */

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
	pthread_sigmask(SIG_UNBLOCK, &pipe, NULL); /* or the next thread would inherit that */
}

static void count_result(void *results, const struct drained_flow *part UNUSED,
			 const struct annotation *annotation)
{
	((u64 *)results)[annotation->route_result]++;
}

static void count_nat_result(void *results, const struct drained_flow *part UNUSED,
			     const struct annotation *annotation)
{
	((u64 *)results)[annotation->nat_result]++;
}

TEST(late_lookups_are_marked_and_their_parts_go_on)
{
	const struct drained_flow plain = { .flow.key = { .destination = { 192, 0, 2, 1 },
							  .ifindex = 1 } };
	static const struct drained_detail detail;
	const struct drained_flow detailed = { .flow = plain.flow, &detail, 1 };
	struct lookup_counts counts = { 0 };
	u64 results[LOOKUP_RESULTS] = { 0 };
	struct annotator *annotator;

	assert_int_equal(unshare(CLONE_NEWNET), 0);
	MUST(annotator_open, &annotator, FIELD_ROUTE,
	     &(struct annotator_owner){ count_result, results, &counts });
	stick_the_thread();
	for (u32 i = 0; i < MAX_WAITING_DETAILS + BEYOND; i++)
		annotator_ask(annotator, &detailed, NULL, 0);
	assert_int_equal(results[LOOKUP_LATE], BEYOND);
	for (u32 i = MAX_WAITING_DETAILS; i < MAX_WAITING_LOOKUPS + BEYOND; i++)
		annotator_ask(annotator, &plain, NULL, 0);
	assert_int_equal(results[LOOKUP_LATE], 2 * BEYOND);
	annotator_finish(annotator, NS_PER_MS);
	assert_int_equal(results[LOOKUP_LATE], MAX_WAITING_LOOKUPS + 2 * BEYOND);

	assert_int_equal(write(line[0], "", 1), 1);
	annotator_finish(annotator, PATIENCE_NS);
	annotator_ask(annotator, &detailed, NULL, 0);
	annotator_finish(annotator, PATIENCE_NS);
	assert_int_equal(results[LOOKUP_LATE], MAX_WAITING_LOOKUPS + 2 * BEYOND);
	assert_int_equal(results[LOOKUP_UNKNOWN], 1);
	annotator_close(annotator);
}

TEST(the_parts_of_late_records_leave_room_for_others)
{
	const struct drained_flow part = { .flow.key = { .protocol = PROTOCOL_UDP, .ifindex = 1 } };
	const struct annotation late = { .nat_result = LOOKUP_LATE, .route_result = LOOKUP_LATE };
	struct lookup_counts counts = { 0 };
	u64 results[LOOKUP_RESULTS] = { 0 };
	struct annotator *annotator;

	assert_int_equal(unshare(CLONE_NEWNET), 0);
	MUST(annotator_open, &annotator, FIELD_NAT,
	     &(struct annotator_owner){ count_nat_result, results, &counts });
	stick_the_thread();
	for (u32 i = 0; i < MAX_WAITING_RETRIES + BEYOND; i++)
		annotator_ask(annotator, &part, &late, 0);
	annotator_ask(annotator, &part, NULL, 0);
	assert_int_equal(results[LOOKUP_LATE], BEYOND);

	assert_int_equal(write(line[0], "", 1), 1);
	annotator_finish(annotator, PATIENCE_NS);
	annotator_ask(annotator, &part, &late, 0);
	annotator_finish(annotator, PATIENCE_NS);
	assert_int_equal(results[LOOKUP_UNKNOWN], MAX_WAITING_RETRIES + 2);
	annotator_close(annotator);
}

TEST_MAIN(CASE(late_lookups_are_marked_and_their_parts_go_on),
	  CASE(the_parts_of_late_records_leave_room_for_others))
