/* pcap, pcapng, gzip and zstd. */
#include <assert.h>
#include <sys/mman.h>
#include <unistd.h>

#include "capture/packet.h"
#include "config/settings.h"
#include "fuzz/input.h"
#include "util/path.h"

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	static const struct parser_settings settings = { .max_eh = 32 };
	static struct parser parser;
	AUTO_CLOSE int fd = memfd_create("capture", 0);
	struct numbering numbering = { 0 };
	struct captured_packet packet;
	struct capture capture;
	struct error error;

	write_all(fd, data, size);
	lseek(fd, 0, SEEK_SET);
	if (capture_open(&capture, fd, &numbering, &error) == 0) {
		while (capture_next(&capture, &packet, &error) == CAPTURE_PACKET) {
			assert(packet.octets + packet.captured_size <=
			       capture.input.buffer + capture.input.end);
			if (link_type_supported(packet.link_type))
				parse_captured(&parser, &settings, &packet);
		}
	}
	capture_close(&capture);
	numbering_free(&numbering);
	return 0;
}
