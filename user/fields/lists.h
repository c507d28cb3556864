/* The lists of RFC 6313. */
#pragma once

#include "fields/values.h"

enum list_semantic { SEMANTIC_ALL_OF = 3, SEMANTIC_ORDERED = 4 };

/* The Templates that subTemplateLists refer to. Stored files know these IDs. */
enum list_template {
	FIRST_LIST_TEMPLATE = 256,
	TEMPLATE_RUN = FIRST_LIST_TEMPLATE,
	TEMPLATE_SHORT_LENGTH,
	TEMPLATE_LONG_LENGTH,
	LIST_TEMPLATE_END,
};

#define LIST_TEMPLATE_FIELDS 2

const struct field *list_template_fields(enum list_template template_id);

/* These add a list of `count` entries, and return where the entries go. */
u8 *add_basic_list(struct encoded_record *out, enum element_id id, enum element_id member,
		   size_t count);
u8 *add_sub_template_list(struct encoded_record *out, enum element_id id,
			  enum list_semantic semantic, enum list_template template_id,
			  size_t count);

/* Reads either kind of list. One that is malformed, or has no known Template, has no entries. */
struct list_reader {
	struct field member; /* of a basicList */
	const struct field *fields; /* of a subTemplateList */
	size_t field_count;
	const u8 *at, *end;
};

/* The list is one of `values`. */
struct list_reader list_open(const struct values *values, const struct value *list);
bool list_next(struct list_reader *list, struct values *entry);

/* After the last entry: whether that was the whole list. */
INLINE bool list_was_whole(const struct list_reader *list)
{
	return list->field_count && list->at == list->end;
}
