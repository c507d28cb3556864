#include "ipfix/resume.h"

#include "ipfix/reader.h"

struct scan {
	struct ipfix_reader *reader;
	u8 message[IPFIX_MAX_MESSAGE];
	u8 last_message[IPFIX_MAX_MESSAGE];
};

static bool read_messages(struct scan *scan, FILE *file, u32 domain, u64 *offset)
{
	static const u8 version[] = { 0, IPFIX_VERSION };
	u8 *message = scan->message;

	for (;;) {
		size_t got = fread(message, 1, IPFIX_HEADER_SIZE, file);
		size_t size = load_be16(message + 2);

		if (memcmp(message, version, MIN(got, sizeof(version))) != 0)
			return false;
		if (got < IPFIX_HEADER_SIZE)
			return !ferror(file);
		if (size < IPFIX_HEADER_SIZE)
			return false;
		if (fread(message + got, 1, size - got, file) < size - got)
			return !ferror(file);
		*offset += size;
		if (load_be32(message + IPFIX_DOMAIN_OFFSET) != domain)
			continue;
		if (!ipfix_read_message(scan->reader, message, NULL, NULL))
			return false;
		memcpy(scan->last_message, message, size);
	}
}

static void count_record(void *sequence, const struct values *values UNUSED)
{
	(*(u32 *)sequence)++;
}

static void learn_templates(const struct ipfix_reader *reader, struct template_ids *ids)
{
	for (size_t id = FIRST_DATA_SET; id < TEMPLATE_IDS; id++) {
		size_t count;
		const struct field *fields = ipfix_reader_template(reader, id, &count);

		if (count)
			template_ids_learn(ids, id, fields, count);
	}
}

bool ipfix_find_resume_point(FILE *file, u32 domain, struct resume_point *point,
			     struct template_ids *ids)
{
	AUTO_FREE struct scan *scan = allocate(1, sizeof(*scan));
	struct resume_point found = { 0 };
	bool whole;

	scan->reader = ipfix_reader_new();
	whole = read_messages(scan, file, domain, &found.offset);
	if (whole && load_be16(scan->last_message)) {
		found.sequence = load_be32(scan->last_message + IPFIX_SEQUENCE_OFFSET);
		ipfix_read_message(scan->reader, scan->last_message, count_record, &found.sequence);
		learn_templates(scan->reader, ids);
	}
	ipfix_reader_free(scan->reader);
	if (whole)
		*point = found;
	return whole;
}
