#include "ipfix/resume.h"

#include <stdlib.h>
#include <string.h>

#include "ipfix/session.h"
#include "util/memory.h"

#define ENTERPRISE_BIT 0x8000

/* A Sequence Number counts records, and only their Template says where a record ends. */
struct scan {
	struct field_sizes {
		u16 *sizes;
		u16 count;
	} templates[0x10000];
	u8 message[IPFIX_MAX_MESSAGE];
	u8 last_message[IPFIX_MAX_MESSAGE];
};

static bool read_templates(struct scan *scan, const u8 *at, const u8 *end, bool scoped)
{
	while (end - at >= 4) {
		struct field_sizes *template = &scan->templates[load_be16(at)];
		u16 count = load_be16(at + 2);

		at += scoped && count ? 6 : 4;
		template->count = 0;
		if (at > end || (end - at) / 4 < count)
			return false;
		template->sizes = reallocate(template->sizes, count, sizeof(u16));
		while (template->count < count) {
			ptrdiff_t size = end - at >= 4 && load_be16(at) & ENTERPRISE_BIT ? 8 : 4;

			if (end - at < size)
				return false;
			template->sizes[template->count++] = load_be16(at + 2);
			at += size;
		}
	}
	return true;
}

/* The size of the record at the start of `data`. Zero if only padding is left. */
static size_t record_size(const struct field_sizes *template, const u8 *data, size_t room)
{
	size_t at = 0;

	for (u16 i = 0; i < template->count; i++) {
		size_t size = template->sizes[i];

		if (size == VARIABLE_LENGTH && at < room) {
			size = data[at++];
			if (size == 255 && room - at >= 2)
				size = 2 + load_be16(data + at);
		}
		if (!size || size > room - at)
			return 0;
		at += size;
	}
	return at;
}

/* Learns the Templates of a message, and counts its records if asked to. */
static bool read_sets(struct scan *scan, const u8 *message, u32 *records)
{
	const u8 *at = message + IPFIX_HEADER_SIZE, *end = message + load_be16(message + 2);

	while (end - at >= IPFIX_SET_HEADER_SIZE) {
		u16 id = load_be16(at), set_size = load_be16(at + 2);
		const u8 *data = at + IPFIX_SET_HEADER_SIZE;
		size_t size;

		if (set_size < IPFIX_SET_HEADER_SIZE || set_size > end - at)
			return false;
		at += set_size;
		if (id < FIRST_DATA_SET) {
			if (!read_templates(scan, data, at, id == SET_OPTIONS_TEMPLATES))
				return false;
			continue;
		}
		for (; records && (size = record_size(&scan->templates[id], data, at - data));
		     data += size)
			(*records)++;
	}
	return at == end;
}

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
		if (load_be32(message + 12) != domain)
			continue;
		if (!read_sets(scan, message, NULL))
			return false;
		memcpy(scan->last_message, message, size);
	}
}

bool ipfix_find_resume_point(FILE *file, u32 domain, struct resume_point *point)
{
	AUTO_FREE struct scan *scan = allocate(1, sizeof(*scan));
	struct resume_point found = { 0 };
	bool whole = read_messages(scan, file, domain, &found.offset);

	if (whole && load_be16(scan->last_message)) {
		found.sequence = load_be32(scan->last_message + 8);
		read_sets(scan, scan->last_message, &found.sequence);
	}
	for (size_t id = 0; id < ARRAY_SIZE(scan->templates); id++)
		free(scan->templates[id].sizes);
	if (whole)
		*point = found;
	return whole;
}
