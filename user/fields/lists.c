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

struct list_reader list_open(const struct value *list)
{
	bool basic = elements[list->id].type == TYPE_BASIC_LIST;
	size_t header_size = basic ? BASIC_HEADER_SIZE : SUB_TEMPLATE_HEADER_SIZE;
	struct list_reader reader = { .at = list->octets, .end = list->octets + list->size };
	u16 member;

	if (list->size < header_size)
		return reader;
	reader.at += header_size;
	member = load_be16(list->octets + 1);
	if (basic) {
		reader.fields[0] = (struct field){ member, load_be16(list->octets + 3) };
		reader.field_count = 1;
	} else if (member >= FIRST_LIST_TEMPLATE && member < LIST_TEMPLATE_END) {
		memcpy(reader.fields, list_template_fields(member), sizeof(reader.fields));
		reader.field_count = LIST_TEMPLATE_FIELDS;
	}
	return reader;
}

bool list_next(struct list_reader *list, struct values *entry)
{
	size_t size = values_split(entry, list->fields, list->field_count, list->at,
				   list->end - list->at);

	list->at += size;
	return size;
}
