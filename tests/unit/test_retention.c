/* Which names a rotating path can give, and which files `keep` deletes when the clock steps. */
#include <fcntl.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "support/testing.h"
#include "transport/retention.h"
#include "util/time_pattern.h"

#define HOUR_NS (3600 * NS_PER_SECOND)
#define START_NS (1800000000 * NS_PER_SECOND)

static enum pattern_match match(const char *path, const char *name)
{
	struct time_pattern pattern;

	MUST(time_pattern_parse, &pattern, path);
	return time_pattern_match(&pattern, name);
}

TEST(all_that_strftime_writes_matches)
{
	static const char *const zones[] = { "UTC", "CET-1CEST", "<+0545>-5:45", "<-03>3" };
	static const char *const flags[] = { "", "-", "_", "0", "^", "#" };
	char path[64], name[PATH_MAX];
	struct time_pattern pattern;

	for (const char *letter = "aAbBcCdDeFgGhHIjklmMnpPrRsStTuUVwWxXyYzZ%"; *letter; letter++) {
		for (size_t i = 0; i < (strchr("cDFnrRtTxX%", *letter) ? 1 : ARRAY_SIZE(flags));
		     i++) {
			snprintf(path, sizeof(path), "x%%%s%c%%-d%%-H.%%Ey%%Om", flags[i], *letter);
			setenv("TZ", zones[(i + *letter) % ARRAY_SIZE(zones)], true);
			MUST(time_pattern_parse, &pattern, path);
			for (u64 step = 0; step < 400; step++) {
				time_pattern_expand(path, START_NS + step * 277261 * NS_PER_SECOND,
						    name);
				if (time_pattern_match(&pattern, name) != MATCHES_FILE)
					fail_msg("%s does not match %s", name, path);
			}
		}
	}
}

/* From 1998 to 2005, so that a century turns too. */
TEST(weeks_match_across_the_turn_of_a_year)
{
	static const char *const paths[] = { "%G-W%V", "%g-%V-%u", "%Y/%G-%V", "%y%g",
					     "%C%g%j", "%Y-%U%w",  "%F_%s",    "%m%W" };
	char name[PATH_MAX];
	struct time_pattern pattern;

	setenv("TZ", "<+14>-14", true);
	for (size_t i = 0; i < ARRAY_SIZE(paths); i++) {
		MUST(time_pattern_parse, &pattern, paths[i]);
		for (u64 day = 28 * 365; day < 36 * 365; day++) {
			time_pattern_expand(paths[i], (24 * day + day % 24) * HOUR_NS, name);
			if (time_pattern_match(&pattern, name) != MATCHES_FILE)
				fail_msg("%s does not match %s", name, paths[i]);
		}
	}
}

TEST(what_strftime_would_not_write_does_not_match)
{
	static const char *const cases[][2] = {
		{ "%H.ipfix", "24.ipfix" },
		{ "%H.ipfix", "7.ipfix" },
		{ "%H.ipfix", "07.ipfix.gz" },
		{ "%H.ipfix", "007.ipfix" },
		{ "%H.ipfix", "07xipfix" },
		{ "%H.ipfix", " 7.ipfix" },
		{ "%-H", "07" },
		{ "%F", "2026-02-29" },
		{ "%F", "2026-13-01" },
		{ "%Y", "1234" },
		{ "%Y/%F", "2025/2026-01-01" },
		{ "%a-%F", "Mon-2026-01-01" },
		{ "%m-%b", "01-Feb" },
		{ "%Y/%s", "2020/1500000000" },
		{ "%Y/%y%m%d", "2020/210101" },
		{ "%C/%Y", "19/2020" },
		{ "%Y-%j", "2021-366" },
		{ "%G-W%V", "2021-W53" },
		{ "%Y/%G-%V", "2020/2021-10" },
		{ "%V/%F", "30/2020-01-01" },
		{ "%u%a", "1Tue" },
		{ "%m-%d", "02-30" },
		{ "%H%p", "13AM" },
		{ "%H-%I", "13-05" },
		{ "%b", "jan" },
		{ "%s", "20260101" },
		{ "%H-%Z", "01-notes" },
		{ "*%H", "a01" },
		{ "%H%%", "01" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		if (match(cases[i][0], cases[i][1]))
			fail_msg("%s matches %s", cases[i][1], cases[i][0]);
	assert_int_equal(match("/a%%//./%Y/./b//%D", "2026/b/01"), MATCHES_FOLDER);
	assert_int_equal(match("/a%%//./%Y/./b//%D", "2026/b/01/02/26"), MATCHES_FILE);
}

static char folder[] = "/tmp/ipfixmeter-test-XXXXXX";

static struct retention *start(void)
{
	assert_non_null(mkdtemp(folder));
	assert_int_equal(chdir(folder), 0);
	return retention_new("%H");
}

static void make_file(const char *name, u64 written_ns)
{
	struct timespec time = { (time_t)(written_ns / NS_PER_SECOND) };
	AUTO_CLOSE int fd = creat(name, 0600);

	assert_int_equal(write(fd, "1234567890", 10), 10);
	assert_int_equal(futimens(fd, (struct timespec[]){ time, time }), 0);
}

/* Returns which of the files 00 to 09 are left, as in "12". */
static const char *left_at(struct retention *retention, struct span_or_size keep, u64 wall_ns,
			   u64 hours_up)
{
	static char left[11];
	size_t count = 0;

	retention_apply(retention, keep,
			&(struct retention_moment){ "23", 0, wall_ns, hours_up * HOUR_NS });
	for (const char *digit = "0123456789"; *digit; digit++)
		if (access((char[]){ '0', *digit, '\0' }, F_OK) == 0)
			left[count++] = *digit;
	left[count] = '\0';
	return left;
}

static void finish(struct retention *retention)
{
	retention_free(retention);
	assert_int_equal(rmdir(folder), 0);
}

TEST(a_jump_ahead_makes_no_file_older)
{
	struct retention *retention = start();
	struct span_or_size keep = { .span_ns = 10 * HOUR_NS };
	u64 later_ns = START_NS + 9000 * HOUR_NS;

	make_file("01", START_NS - 7 * HOUR_NS);
	make_file("02", START_NS);
	assert_string_equal(left_at(retention, keep, START_NS, 1), "12");
	assert_string_equal(left_at(retention, keep, later_ns, 2), "12");
	make_file("03", later_ns + 2 * HOUR_NS);
	assert_string_equal(left_at(retention, keep, later_ns + 3 * HOUR_NS, 5), "23");
	assert_string_equal(left_at(retention, keep, later_ns + 11 * HOUR_NS, 13), "3");
	assert_string_equal(left_at(retention, keep, later_ns + 13 * HOUR_NS, 15), "");
	finish(retention);
}

TEST(files_from_before_a_step_back_go_in_their_turn)
{
	struct retention *retention = start();
	u64 earlier_ns = START_NS - 100 * HOUR_NS, now_ns = earlier_ns + 2 * HOUR_NS;

	make_file("03", START_NS - 200 * HOUR_NS);
	make_file("02", START_NS);
	assert_string_equal(left_at(retention, (struct span_or_size){ .size = 30 }, START_NS, 1),
			    "23");
	assert_string_equal(left_at(retention, (struct span_or_size){ .size = 30 }, earlier_ns, 2),
			    "23");
	make_file("01", earlier_ns + HOUR_NS);
	assert_string_equal(left_at(retention, (struct span_or_size){ .size = 20 }, now_ns, 4),
			    "12");
	now_ns += HOUR_NS;
	assert_string_equal(left_at(retention, (struct span_or_size){ .size = 10 }, now_ns, 5),
			    "1");
	now_ns += HOUR_NS;
	assert_string_equal(left_at(retention, (struct span_or_size){ .size = 1 }, now_ns, 6), "");
	finish(retention);
}

TEST(a_file_from_the_future_shields_no_other)
{
	struct retention *retention = start();
	struct span_or_size keep = { .span_ns = HOUR_NS };

	make_file("01", START_NS + 50 * HOUR_NS);
	assert_string_equal(left_at(retention, keep, START_NS, 1), "1");
	make_file("02", START_NS + HOUR_NS);
	assert_string_equal(left_at(retention, keep, START_NS + 3 * HOUR_NS, 4), "1");
	assert_string_equal(left_at(retention, keep, START_NS + 52 * HOUR_NS, 53), "");
	finish(retention);
}

TEST_MAIN(CASE(all_that_strftime_writes_matches), CASE(weeks_match_across_the_turn_of_a_year),
	  CASE(what_strftime_would_not_write_does_not_match),
	  CASE(a_jump_ahead_makes_no_file_older),
	  CASE(files_from_before_a_step_back_go_in_their_turn),
	  CASE(a_file_from_the_future_shields_no_other))
