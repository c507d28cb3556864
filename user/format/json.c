/* Spells out the octets that the IPFIX encoder writes, so the two exports cannot disagree. */
#include "format/lines.h"
#include "format/names.h"
#include "ipfix/session.h"

static void add_key(struct text *out, const char *name, const char *suffix)
{
	text_add(out, out->data[out->length - 1] == '{' ? "\"" : ",\"");
	text_add(out, name);
	text_add(out, suffix);
	text_add(out, "\":");
}

static void add_hex(struct text *out, const u8 *octets, size_t size)
{
	for (; size > 1 && !*octets; size--)
		octets++;
	text_add(out, "\"0x");
	for (size_t i = 0; i < size; i++)
		text_printf(out, "%02x", octets[i]);
	text_add(out, "\"");
}

static void add_scalar(struct text *out, u16 id, const u8 *value, size_t size)
{
	enum element_type type = elements[id].type;

	if (type == TYPE_UNSIGNED256 || id == IE_UDP_UNSAFE_OPTIONS) {
		add_hex(out, value, size);
	} else if (type == TYPE_BOOLEAN) {
		text_add(out, *value == BOOLEAN_TRUE ? "true" : "false");
	} else if (type == TYPE_MAC_ADDRESS) {
		text_printf(out, "\"%02x:%02x:%02x:%02x:%02x:%02x\"", value[0], value[1], value[2],
			    value[3], value[4], value[5]);
	} else if (type == TYPE_IPV4_ADDRESS || type == TYPE_IPV6_ADDRESS) {
		text_add(out, "\"");
		add_address(out, value, type == TYPE_IPV6_ADDRESS);
		text_add(out, "\"");
	} else {
		text_add_number(out, get_number(value, size));
	}
}

/* Beside a set of flags, a second key lists them by name. */
static void add_flag_names(struct text *out, u16 id, const u8 *value, size_t size)
{
	size_t first_octet = id == IE_UDP_UNSAFE_OPTIONS ? UDP_KIND_FIRST_UNSAFE / 8 : 0;
	u64 words[KIND_WORDS] = { 0 };
	enum name_set set;

	if (id == IE_TCP_CONTROL_BITS)
		set = NAMES_TCP_FLAG;
	else if (id == IE_EH_FULL)
		set = NAMES_EH_BIT;
	else if (id == IE_TCP_OPTIONS)
		set = NAMES_TCP_KIND;
	else if (id == IE_UDP_SAFE_OPTIONS || id == IE_UDP_UNSAFE_OPTIONS)
		set = NAMES_UDP_KIND;
	else
		return;
	for (size_t i = first_octet; size; i++)
		words[i / 8] |= (u64)value[--size] << i % 8 * 8;
	add_key(out, elements[id].name, "Names");
	text_add(out, "[");
	add_bit_names(out, set, words, KIND_WORDS, "\"");
	text_add(out, "]");
}

static void add_basic_list(struct text *out, const u8 *list, const u8 *end)
{
	u16 member = load_be16(list + 1), size = load_be16(list + 3);
	size_t start = out->length;

	for (const u8 *at = list + BASIC_LIST_HEADER_SIZE; at < end; at += size) {
		text_separate(out, start, ",");
		add_scalar(out, member, at, size);
	}
}

static void add_sub_template_list(struct text *out, const u8 *list, const u8 *end)
{
	const struct field *members = list_template_fields(load_be16(list + 1));
	size_t start = out->length;

	for (const u8 *at = list + SUB_TEMPLATE_LIST_HEADER_SIZE; at < end;) {
		text_separate(out, start, ",");
		text_add(out, "{");
		for (size_t i = 0; i < LIST_TEMPLATE_FIELDS; at += members[i++].size) {
			add_key(out, elements[members[i].id].name, "");
			add_scalar(out, members[i].id, at, members[i].size);
			add_flag_names(out, members[i].id, at, members[i].size);
		}
		text_add(out, "}");
	}
}

static void add_value(struct text *out, const struct record_view *view, const struct field *field)
{
	const struct element *element = &elements[field->id];
	u8 value[IPFIX_MAX_RECORD];
	const u8 *end = element->encode(value, view, field);

	if (field->size != VARIABLE_LENGTH) {
		add_scalar(out, field->id, value, field->size);
		add_flag_names(out, field->id, value, field->size);
		return;
	}
	text_add(out, "[");
	if (element->type == TYPE_BASIC_LIST)
		add_basic_list(out, value + LIST_PREFIX_SIZE, end);
	else
		add_sub_template_list(out, value + LIST_PREFIX_SIZE, end);
	text_add(out, "]");
}

/* An element that the record has once for each chain becomes an array. */
static void add_chain_values(struct text *out, const struct record_view *view, struct field field)
{
	text_add(out, "[");
	for (field.chain = 0; field.chain < view->chain_count; field.chain++) {
		text_add(out, field.chain ? "," : "");
		add_value(out, view, &field);
	}
	text_add(out, "]");
}

void format_json(struct text *out, const struct record_view *view,
		 const struct interface_names *interfaces)
{
	const char *interface = interface_names_find(interfaces, view->record->flow.key.ifindex);
	struct field fields[SHAPE_MAX_FIELDS];
	struct shape shape = shape_of(view);
	size_t count = shape_fields(&shape, fields);

	text_add(out, "{");
	for (size_t i = 0; i < count && !fields[i].chain; i++) {
		const struct element *element = &elements[fields[i].id];

		add_key(out, element->name, "");
		if (element->type == TYPE_SUB_TEMPLATE_LIST || fields[i].id == IE_EH_CHAIN_LENGTH)
			add_chain_values(out, view, fields[i]);
		else
			add_value(out, view, &fields[i]);
	}
	if (interface) {
		add_key(out, elements[IE_INTERFACE_NAME].name, "");
		text_add_quoted(out, interface);
	}
	text_add(out, "}\n");
}
