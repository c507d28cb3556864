/* One file of the spool. docs/spool.md has its format. Functions return 0 or -errno. */
#pragma once

#include "queue/spool/block.h"

#define SPOOL_VERSION 1
#define SEGMENT_HEADER_SIZE 32
#define BLOCK_HEADER_SIZE 12
#define SEGMENT_MAX_SIZE (1U << 20)

struct segment {
	struct segment *next;
	u64 number;
	u32 size;
	u32 written, sent; /* records */
};

/*
 * Fills in all but `next` and `number`. -ENODATA if the header was never completed, -EBADMSG if
 * it is damaged, and -EPROTO if it has another version.
 */
int segment_read_header(struct segment *segment, int fd);
int segment_write_header(const struct segment *segment, int fd);

/* What appending the block would add to the file. */
size_t segment_growth(const struct segment *segment, const struct block *block);

/* After a failure the file is as it was. */
int segment_append(struct segment *segment, int fd, const struct block *block);

/* A segment's content, on its way out. Starts as zeros. */
struct segment_reader {
	struct ipfix_reader *ipfix;
	u8 *octets;
	size_t size, at;
};

int segment_reader_open(struct segment_reader *reader, int fd);
void segment_reader_close(struct segment_reader *reader);

/*
 * The next sound block with a record that the segment has not sent, or NULL. `first` is the number
 * of its first record in the segment.
 */
struct batch *segment_next_batch(struct segment_reader *reader, const struct segment *segment,
				 u32 *first);
