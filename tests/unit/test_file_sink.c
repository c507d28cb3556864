/* A file that is truncated at the worst moment. */
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "support/testing.h"
#include "transport/sink.h"

static int doomed_fd = -1;
static size_t octets_before_truncation;

/* Takes the place of the C library's, to act between the sink's check and its write. */
ssize_t write(int fd, const void *buf, size_t n)
{
	if (fd == doomed_fd && octets_before_truncation) {
		n = octets_before_truncation;
		octets_before_truncation = 0;
	} else if (fd == doomed_fd) {
		doomed_fd = -1;
		assert_int_equal(ftruncate(fd, 0), 0);
	}
	return syscall(SYS_write, fd, buf, n);
}

TEST(a_message_that_lands_in_an_emptied_file_is_taken_back)
{
	static const char message[100];
	struct error error;
	struct stat status;

	for (size_t first_part = 0; first_part < sizeof(message); first_part += 60) {
		struct sink sink = { &file_sink,
				     { TARGET_FILE, .path = "/tmp/ipfixmeter-test-XXXXXX" },
				     .live = true };

		close(mkstemp(sink.address.path));
		MUST(file_sink.open, &sink);
		assert_int_equal(file_sink.write(&sink, message, 20, &error), SINK_OK);
		doomed_fd = sink.fd;
		octets_before_truncation = first_part;
		assert_int_equal(file_sink.write(&sink, message, sizeof(message), &error),
				 SINK_ROTATE);
		assert_int_equal(fstat(sink.fd, &status), 0);
		assert_int_equal(status.st_size, 0);
		unlink(sink.address.path);
		file_sink.close(&sink);
		file_sink.free(&sink);
	}
}

TEST_MAIN(CASE(a_message_that_lands_in_an_emptied_file_is_taken_back))
