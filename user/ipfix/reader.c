#include "ipfix/reader.h"

#include <stdlib.h>

struct ipfix_reader {
	struct known_template {
		struct field *fields;
		u16 count;
	} templates[TEMPLATE_IDS];
};

struct ipfix_reader *ipfix_reader_new(void)
{
	return allocate(1, sizeof(struct ipfix_reader));
}

void ipfix_reader_free(struct ipfix_reader *reader)
{
	for (size_t id = 0; reader && id < TEMPLATE_IDS; id++)
		free(reader->templates[id].fields);
	free(reader);
}

static bool read_templates(struct ipfix_reader *reader, const u8 *at, const u8 *end, bool scoped)
{
	while (end - at >= 4) {
		struct known_template *template = &reader->templates[load_be16(at)];
		u16 count = load_be16(at + 2);
		ptrdiff_t header_size = scoped && count ? 6 : 4;

		template->count = 0;
		if (end - at < header_size + 4L * count)
			return false;
		at += header_size;
		template->fields = reallocate(template->fields, count, sizeof(struct field));
		while (template->count < count) {
			ptrdiff_t size = end - at >= 4 && load_be16(at) & ENTERPRISE_BIT ? 8 : 4;

			if (end - at < size)
				return false;
			template->fields[template->count++] =
				(struct field){ load_be16(at), load_be16(at + 2) };
			at += size;
		}
	}
	return true;
}

/* What is too short for a record is padding. */
static void read_records(const struct known_template *template, const u8 *at, const u8 *end,
			 record_visitor *visit, void *context)
{
	struct values values;

	for (size_t size;
	     (size = values_split(&values, template->fields, template->count, at, end - at));
	     at += size)
		visit(context, &values);
}

bool ipfix_read_message(struct ipfix_reader *reader, const u8 *message, record_visitor *visit,
			void *context)
{
	const u8 *at = message + IPFIX_HEADER_SIZE, *end = message + load_be16(message + 2);

	while (end - at >= IPFIX_SET_HEADER_SIZE) {
		u16 id = load_be16(at), set_size = load_be16(at + 2);
		const u8 *content = at + IPFIX_SET_HEADER_SIZE;

		if (set_size < IPFIX_SET_HEADER_SIZE || set_size > end - at)
			return false;
		at += set_size;
		if (id < FIRST_DATA_SET) {
			if (!read_templates(reader, content, at, id == SET_OPTIONS_TEMPLATES))
				return false;
		} else if (visit && reader->templates[id].count) {
			read_records(&reader->templates[id], content, at, visit, context);
		}
	}
	return at == end;
}

const struct field *ipfix_reader_template(const struct ipfix_reader *reader, u16 id, size_t *count)
{
	*count = reader->templates[id].count;
	return reader->templates[id].fields;
}
