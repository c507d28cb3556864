#include "decode/list_semantics.h"

#include "fields/lists.h"

enum { IE_BASIC_LIST = 291, IE_SUB_TEMPLATE_MULTI_LIST = 293 };

static bool is_our_list(u16 id)
{
	return id < ELEMENT_ID_LIMIT && (elements[id].type == TYPE_BASIC_LIST ||
					 elements[id].type == TYPE_SUB_TEMPLATE_LIST);
}

static bool is_list(u16 id)
{
	return is_our_list(id) || (id >= IE_BASIC_LIST && id <= IE_SUB_TEMPLATE_MULTI_LIST);
}

static void count_if_odd(struct list_reader list, struct reception *reception)
{
	const struct field *fields = list.fields ?: &list.member;
	bool has_entries = false, holds_list = false;

	for (size_t size;
	     (size = record_size(fields, list.field_count, list.at, list.end - list.at));
	     list.at += size)
		has_entries = true;
	for (size_t i = 0; i < list.field_count && has_entries; i++)
		holds_list |= is_list(fields[i].id);
	reception->counts[RECEIVED_LISTS_TOO_DEEP] += holds_list;
	reception->counts[RECEIVED_LISTS_UNREADABLE] += !list_was_whole(&list);
}

INLINE void count_each(const struct values *values, enum element_id id, struct reception *reception)
{
	for (const struct value *list = value_of(values, id); list;
	     list = value_after(values, list))
		count_if_odd(list_open(values, list), reception);
}

void count_odd_lists(const struct values *values, struct reception *reception)
{
#define X(constant, id, name, type, ...)                                             \
	if (TYPE_##type == TYPE_BASIC_LIST || TYPE_##type == TYPE_SUB_TEMPLATE_LIST) \
		count_each(values, id, reception);
	ELEMENT_TABLE(X)
#undef X
}

static void mark_kind(struct flow_record *record, unsigned int list, unsigned int kind)
{
	if (record_exid_count(record, list))
		flow_details_add_kinds(&record->details, kind / 64, BIT(kind % 64));
}

void mark_experimental_options(struct flow_record *record)
{
	if (record->flow.key.protocol != PROTOCOL_UDP)
		return;
	mark_kind(record, EXIDS_SAFE, UDP_KIND_EXP);
	mark_kind(record, EXIDS_UNSAFE, UDP_KIND_UEXP);
}
