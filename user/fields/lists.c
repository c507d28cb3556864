#include "fields/lists.h"

#define BASIC_HEADER_SIZE 5
#define SUB_TEMPLATE_HEADER_SIZE 3

const struct field *list_template_fields(enum list_template template_id)
{
	static const struct field fields[][LIST_TEMPLATE_FIELDS] = {
		{ { IE_EH_TYPE, 1 }, { IE_EH_COUNT, 1 } },
		{ { IE_EH_FULL, 1 }, { IE_EH_CHAIN_LENGTH, 4 } },
		{ { IE_EH_FULL, 2 }, { IE_EH_CHAIN_LENGTH, 4 } },
	};

	return fields[template_id - FIRST_LIST_TEMPLATE];
}

u8 *add_basic_list(struct encoded_record *out, enum element_id id, enum element_id member,
		   size_t count)
{
	u8 *to = add_variable_field(out, id, BASIC_HEADER_SIZE + count * element_size(member));

	to = put_number(to, SEMANTIC_ALL_OF, 1);
	return put_number(put_number(to, member, 2), element_size(member), 2);
}

u8 *add_sub_template_list(struct encoded_record *out, enum element_id id,
			  enum list_semantic semantic, enum list_template template_id, size_t count)
{
	const struct field *members = list_template_fields(template_id);
	u8 *to = add_variable_field(
		out, id, SUB_TEMPLATE_HEADER_SIZE + count * (members[0].size + members[1].size));

	out->list_templates |= BIT(template_id - FIRST_LIST_TEMPLATE);
	return put_number(put_number(to, semantic, 1), template_id, 2);
}

static void open_basic(struct list_reader *reader)
{
	const u8 *header = reader->at;
	ptrdiff_t size = BASIC_HEADER_SIZE;

	if (reader->end - header >= size && load_be16(header + 1) & ENTERPRISE_BIT)
		size += sizeof(u32);
	if (reader->end - header < size)
		return;
	reader->member = (struct field){ load_be16(header + 1), load_be16(header + 3) };
	reader->field_count = 1;
	reader->at += size;
}

static void open_sub_template(struct list_reader *reader, const struct values *values)
{
	u16 id;

	if (reader->end - reader->at < SUB_TEMPLATE_HEADER_SIZE)
		return;
	id = load_be16(reader->at + 1);
	reader->at += SUB_TEMPLATE_HEADER_SIZE;
	if (values->find_template) {
		reader->fields = values->find_template(values->templates, id, &reader->field_count);
	} else if (id >= FIRST_LIST_TEMPLATE && id < LIST_TEMPLATE_END) {
		reader->fields = list_template_fields(id);
		reader->field_count = LIST_TEMPLATE_FIELDS;
	}
}

struct list_reader list_open(const struct values *values, const struct value *list)
{
	struct list_reader reader = { .at = list->octets, .end = list->octets + list->size };

	if (elements[list->id].type == TYPE_BASIC_LIST)
		open_basic(&reader);
	else
		open_sub_template(&reader, values);
	return reader;
}

bool list_next(struct list_reader *list, struct values *entry)
{
	size_t size = values_split(entry, list->fields ?: &list->member, list->field_count,
				   list->at, list->end - list->at);

	list->at += size;
	return size;
}
