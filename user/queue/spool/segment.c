#include "queue/spool/segment.h"

#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#define MAGIC "ipfixmeter spool"

enum { AT_VERSION = 16, AT_WRITTEN = 20, AT_SENT = 24, AT_HEADER_CRC = 28 };
enum { AT_FIRST = 4, AT_RECORDS = 8 };

static u32 crc_of(const u8 *octets, size_t size)
{
	return crc32(0, octets, size);
}

static int write_at(int fd, const u8 *octets, size_t size, size_t offset)
{
	for (size_t done = 0; done < size;) {
		ssize_t written = pwrite(fd, octets + done, size - done, (off_t)(offset + done));

		if (written < 0)
			return -errno;
		done += written;
	}
	return 0;
}

int segment_read_header(struct segment *segment, int fd)
{
	static const u8 zeros[SEGMENT_HEADER_SIZE]; /* what a power failure leaves */
	u8 header[SEGMENT_HEADER_SIZE];
	ssize_t size = pread(fd, header, sizeof(header), 0);
	struct stat status;

	if (size < 0 || fstat(fd, &status))
		return -errno;
	if (size < SEGMENT_HEADER_SIZE || memcmp(header, zeros, sizeof(zeros)) == 0)
		return -ENODATA;
	if (memcmp(header, MAGIC, AT_VERSION) != 0)
		return -EBADMSG;
	if (load_be32(header + AT_VERSION) != SPOOL_VERSION)
		return -EPROTO;
	segment->size = MIN(status.st_size, SEGMENT_MAX_SIZE);
	segment->written = load_be32(header + AT_WRITTEN);
	segment->sent = load_be32(header + AT_SENT);
	if (load_be32(header + AT_HEADER_CRC) != crc_of(header, AT_HEADER_CRC) ||
	    segment->sent > segment->written)
		return -EBADMSG;
	return 0;
}

int segment_write_header(const struct segment *segment, int fd)
{
	u8 header[SEGMENT_HEADER_SIZE] = MAGIC;

	put_number(header + AT_VERSION, SPOOL_VERSION, 4);
	put_number(header + AT_WRITTEN, segment->written, 4);
	put_number(header + AT_SENT, segment->sent, 4);
	put_number(header + AT_HEADER_CRC, crc_of(header, AT_HEADER_CRC), 4);
	return write_at(fd, header, sizeof(header), 0);
}

size_t segment_growth(const struct segment *segment, const struct block *block)
{
	return (segment->size ? 0 : SEGMENT_HEADER_SIZE) + BLOCK_HEADER_SIZE + block->size;
}

/* The header goes first, so that it tells how many records a torn block had. */
int segment_append(struct segment *segment, int fd, const struct block *block)
{
	u8 framed[BLOCK_HEADER_SIZE + BLOCK_MAX_MESSAGE];
	size_t size = BLOCK_HEADER_SIZE + block->size;
	struct segment grown = *segment;
	int result;

	put_number(framed + AT_FIRST, segment->written, 4);
	put_number(framed + AT_RECORDS, block->records, 4);
	memcpy(framed + BLOCK_HEADER_SIZE, block->message, block->size);
	put_number(framed, crc_of(framed + AT_FIRST, size - AT_FIRST), 4);
	grown.written += block->records;
	grown.size += segment_growth(segment, block);
	result = segment_write_header(&grown, fd) ?: write_at(fd, framed, size, grown.size - size);
	if (!result)
		*segment = grown;
	else if (ftruncate(fd, segment->size) == 0 && segment->size)
		segment_write_header(segment, fd);
	return result;
}

int segment_reader_open(struct segment_reader *reader, int fd)
{
	ssize_t size;

	reader->ipfix = ipfix_reader_new();
	reader->octets = reallocate(NULL, SEGMENT_MAX_SIZE, 1);
	size = pread(fd, reader->octets, SEGMENT_MAX_SIZE, 0);
	reader->size = MAX(size, 0);
	reader->at = SEGMENT_HEADER_SIZE;
	return size < 0 ? -errno : 0;
}

void segment_reader_close(struct segment_reader *reader)
{
	ipfix_reader_free(reader->ipfix);
	free(reader->octets);
	*reader = (struct segment_reader){ 0 };
}

/* Zero unless a whole, undamaged block starts here. */
static size_t sound_block_size(const u8 *block, size_t room)
{
	const u8 *message = block + BLOCK_HEADER_SIZE;
	size_t size = load_be16(message + 2);

	if (load_be16(message) != IPFIX_VERSION || size < IPFIX_HEADER_SIZE ||
	    size > MIN(BLOCK_MAX_MESSAGE, room - BLOCK_HEADER_SIZE))
		return 0;
	size += BLOCK_HEADER_SIZE;
	return load_be32(block) == crc_of(block + AT_FIRST, size - AT_FIRST) ? size : 0;
}

struct batch *segment_next_batch(struct segment_reader *reader, const struct segment *segment,
				 u32 *first)
{
	struct batch *batch = NULL;

	while (!batch && reader->at + BLOCK_HEADER_SIZE + IPFIX_HEADER_SIZE <= reader->size) {
		const u8 *block = reader->octets + reader->at;
		size_t size = sound_block_size(block, reader->size - reader->at);
		u32 records = load_be32(block + AT_RECORDS);
		u64 end = (u64)load_be32(block + AT_FIRST) + records;

		reader->at += size ?: 1; /* behind damage, a block can start anywhere */
		*first = end - records;
		if (size && records && end > segment->sent && end <= segment->written)
			batch = block_decode(reader->ipfix, block + BLOCK_HEADER_SIZE, records);
	}
	return batch;
}
