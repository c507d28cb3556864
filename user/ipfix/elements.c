#include "ipfix/elements.h"

#include <string.h>

enum { SEMANTIC_ALL_OF = 3, SEMANTIC_ORDERED = 4 };

u8 *put_number(u8 *to, u64 number, size_t size)
{
	for (size_t i = size; i--; number >>= 8)
		to[i] = number;
	return to + size;
}

u64 get_number(const u8 *from, size_t size)
{
	u64 number = 0;

	for (size_t i = 0; i < size; i++)
		number = number << 8 | from[i];
	return number;
}

/* The low `size` octets of the first `words` words of option kinds. */
static u8 *put_kinds(u8 *to, const u64 *kinds, size_t words, size_t size)
{
	for (size_t i = 0; i < size; i++)
		to[size - 1 - i] = i / 8 < words ? kinds[i / 8] >> i % 8 * 8 : 0;
	return to + size;
}

static u8 *put_list_start(u8 *to, size_t content_size, u8 semantic, u16 member)
{
	to = put_number(to, 255, 1);
	to = put_number(to, content_size, 2);
	to = put_number(to, semantic, 1);
	return put_number(to, member, 2);
}

static u8 *put_exids(u8 *to, const struct record_view *view, unsigned int list, u16 member)
{
	size_t count = record_exid_count(view->record, list), size = elements[member].size;

	to = put_list_start(to, BASIC_LIST_HEADER_SIZE + count * size, SEMANTIC_ALL_OF, member);
	to = put_number(to, size, 2);
	for (size_t i = 0; i < count; i++)
		to = put_number(to, view->record->details->exids->values[list][i], size);
	return to;
}

const struct field *list_template_fields(u16 template_id)
{
	static const struct field fields[][LIST_TEMPLATE_FIELDS] = {
		{ { .id = IE_EH_TYPE, .size = 1 }, { .id = IE_EH_COUNT, .size = 1 } },
		{ { .id = IE_EH_FULL, .size = 1 }, { .id = IE_EH_CHAIN_LENGTH, .size = 4 } },
		{ { .id = IE_EH_FULL, .size = 2 }, { .id = IE_EH_CHAIN_LENGTH, .size = 4 } },
	};

	return fields[template_id - TEMPLATE_RUN];
}

u16 list_template_for(enum eh_view eh_view, const struct chain *chain)
{
	if (eh_view == EH_VIEW_CHAINS)
		return TEMPLATE_RUN;
	return chain->bits > 0xff ? TEMPLATE_LONG_LENGTH : TEMPLATE_SHORT_LENGTH;
}

static u8 *put_chain_runs(u8 *to, const struct chain *chain)
{
	size_t size = chain->run_count * sizeof(chain->runs[0]);

	to = put_list_start(to, SUB_TEMPLATE_LIST_HEADER_SIZE + size, SEMANTIC_ORDERED,
			    TEMPLATE_RUN);
	return mempcpy(to, chain->runs, size);
}

static u8 *put_chain_bits_and_length(u8 *to, const struct chain *chain)
{
	u16 template_id = list_template_for(EH_VIEW_LENGTHS, chain);
	const struct field *members = list_template_fields(template_id);

	to = put_list_start(to, SUB_TEMPLATE_LIST_HEADER_SIZE + members[0].size + members[1].size,
			    SEMANTIC_ALL_OF, template_id);
	to = put_number(to, chain->bits, members[0].size);
	return put_number(to, chain->octets, members[1].size);
}

#define KEY (view->record->flow.key)
#define COUNTS (view->record->flow.counts)
#define CHAIN (view->chains[field->chain])
#define IS_EGRESS (KEY.flags & KEY_EGRESS)

#define ENCODER(name, expression)                                        \
	static u8 *encode_##name(u8 *to, const struct record_view *view, \
				 const struct field *field UNUSED)       \
	{                                                                \
		return expression;                                       \
	}
#define NUMBER(name, value) ENCODER(name, put_number(to, value, field->size))
#define OCTETS(name, from) ENCODER(name, mempcpy(to, from, field->size))

NUMBER(octets, COUNTS.octets)
NUMBER(packets, COUNTS.packets)
NUMBER(protocol, KEY.protocol)
NUMBER(class_of_service, COUNTS.class_of_service)
NUMBER(tcp_control_bits, (COUNTS.marks & MARK_TCP_BITS))
NUMBER(source_port, BE16(KEY.source_port))
NUMBER(destination_port, flow_key_is_icmp(&KEY) ? 0 : BE16(KEY.destination_port))
NUMBER(icmp, BE16(KEY.destination_port))
NUMBER(ingress, IS_EGRESS ? KEY.ingress_ifindex : KEY.ifindex)
NUMBER(egress, IS_EGRESS ? KEY.ifindex : 0)
NUMBER(direction, IS_EGRESS ? 1 : 0)
NUMBER(outer_vlan, KEY.vlan[0])
NUMBER(inner_vlan, KEY.vlan[1])
NUMBER(end_reason, view->record->end_reason)
NUMBER(start, COUNTS.first_ns / NS_PER_MS)
NUMBER(end, COUNTS.last_ns / NS_PER_MS)
NUMBER(eh_bits, record_eh_bits(view->record))
NUMBER(eh_limit, view->eh_complete ? BOOLEAN_TRUE : BOOLEAN_FALSE)
NUMBER(chain_length, CHAIN->octets)
NUMBER(udp_unsafe_options, view->kinds[KIND_WORDS - 1])
OCTETS(source, KEY.source)
OCTETS(destination, KEY.destination)
OCTETS(destination_mac, COUNTS.macs)
OCTETS(source_mac, COUNTS.macs + 6)
ENCODER(chain_runs, put_chain_runs(to, CHAIN))
ENCODER(chain_bits_and_length, put_chain_bits_and_length(to, CHAIN))
ENCODER(tcp_options, put_kinds(to, view->kinds, KIND_WORDS, field->size))
ENCODER(udp_safe_options, put_kinds(to, view->kinds, KIND_WORDS - 1, field->size))
ENCODER(tcp_exids16, put_exids(to, view, EXIDS_TCP16, IE_TCP_EXID16))
ENCODER(tcp_exids32, put_exids(to, view, EXIDS_TCP32, IE_TCP_EXID32))
ENCODER(udp_safe_exids, put_exids(to, view, EXIDS_SAFE, IE_UDP_EXID))
ENCODER(udp_unsafe_exids, put_exids(to, view, EXIDS_UNSAFE, IE_UDP_EXID))
#define encode_none NULL

const struct element elements[ELEMENT_ID_LIMIT] = {
#define X(constant, id, name, type, semantics, size, encoder) \
	[id] = { #name, #semantics, encode_##encoder, TYPE_##type, size },
	ELEMENT_TABLE(X)
#undef X
};
