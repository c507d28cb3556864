#include "ipfix/shape.h"

/* Stored files and running collectors know these IDs: a new shape takes a new one. */
#define SIZE_CLASSES 4
#define EXID_LIST_FORMS (1 << EXID_LISTS)
#define TCP_FORMS (SIZE_CLASSES * EXID_LIST_FORMS)
#define TRANSPORT_FORMS (SHAPE_TCP + TCP_FORMS + TCP_FORMS * SIZE_CLASSES)
#define NETWORK_FORMS (5 + 2 * FLOW_MAX_CHAINS)
#define LINK_FORMS (2 * (KEY_VLANS + 1))

_Static_assert(FIRST_FLOW_TEMPLATE + LINK_FORMS * NETWORK_FORMS * TRANSPORT_FORMS <= 0x10000,
	       "every shape has a Template ID");

static const u8 class_sizes[SIZE_CLASSES] = { 1, 2, 8, 32 };

static u8 size_class(const u64 *kinds, size_t words)
{
	for (size_t word = 1; word < words; word++)
		if (kinds[word])
			return SIZE_CLASSES - 1;
	return kinds[0] > 0xffff ? 2 : kinds[0] > 0xff;
}

static void shape_network(struct shape *shape, const struct record_view *view)
{
	if (!(view->record->flow.key.flags & KEY_IPV6)) {
		shape->network = SHAPE_IPV4;
	} else if (view->classic) {
		shape->network = SHAPE_IPV6_CLASSIC;
	} else if (view->eh_view == EH_VIEW_FLAGS) {
		shape->network = SHAPE_FLAGS;
		shape->eh_size = record_eh_bits(view->record) > 0xff ? 2 : 1;
	} else {
		/* With no list, the two list views have the same fields. */
		shape->chains = view->chain_count;
		shape->network = view->eh_view == EH_VIEW_LENGTHS && shape->chains ? SHAPE_LENGTHS :
										     SHAPE_CHAINS;
	}
}

static void shape_transport(struct shape *shape, const struct record_view *view)
{
	const struct flow_key *key = &view->record->flow.key;
	const u64 *unsafe = &view->kinds[KIND_WORDS - 1];

	if (key->protocol == PROTOCOL_TCP && !view->classic) {
		shape->transport = SHAPE_TCP;
		shape->kinds_class = size_class(view->kinds, KIND_WORDS);
	} else if (key->protocol == PROTOCOL_UDP && !view->classic) {
		shape->transport = SHAPE_UDP;
		shape->kinds_class = size_class(view->kinds, KIND_WORDS - 1);
		shape->unsafe_class = *unsafe ? size_class(unsafe, 1) + 1 : 0;
	} else {
		if (key->protocol == PROTOCOL_TCP)
			shape->transport = SHAPE_TCP_CLASSIC;
		else if (flow_key_is_icmp(key))
			shape->transport = SHAPE_ICMP;
		return;
	}
	for (unsigned int list = 0; list < EXID_LISTS; list++)
		if (record_exid_count(view->record, list))
			shape->exid_lists |= BIT(list);
}

struct shape shape_of(const struct record_view *view)
{
	struct shape shape = {
		.macs = view->record->flow.counts.marks & MARK_ETHERNET,
		.vlans = view->record->flow.key.vlan_count,
	};

	shape_network(&shape, view);
	shape_transport(&shape, view);
	return shape;
}

void shape_widen(struct shape *shape)
{
	if (shape->network == SHAPE_FLAGS)
		shape->eh_size = 2;
	if (shape->transport >= SHAPE_TCP)
		shape->kinds_class = SIZE_CLASSES - 1;
	if (shape->transport == SHAPE_UDP)
		shape->unsafe_class = SIZE_CLASSES - 1;
}

static unsigned int network_form(const struct shape *shape)
{
	switch (shape->network) {
	case SHAPE_FLAGS:
		return 1 + shape->eh_size;
	case SHAPE_CHAINS:
		return 4 + shape->chains;
	case SHAPE_LENGTHS:
		return 4 + FLOW_MAX_CHAINS + shape->chains;
	default:
		return shape->network;
	}
}

static unsigned int transport_form(const struct shape *shape)
{
	unsigned int options = shape->kinds_class * EXID_LIST_FORMS + shape->exid_lists;

	if (shape->transport == SHAPE_UDP)
		return SHAPE_TCP + TCP_FORMS * (1 + shape->unsafe_class) + options;
	return shape->transport + options;
}

u16 shape_template_id(const struct shape *shape)
{
	unsigned int link_form = shape->vlans * 2 + !shape->macs;

	return FIRST_FLOW_TEMPLATE +
	       (link_form * NETWORK_FORMS + network_form(shape)) * TRANSPORT_FORMS +
	       transport_form(shape);
}

static struct field *add(struct field *field, enum element_id id)
{
	*field = (struct field){ .id = id, .size = elements[id].size };
	return field + 1;
}

static struct field *add_reduced(struct field *field, enum element_id id, u16 size)
{
	*field = (struct field){ .id = id, .size = size };
	return field + 1;
}

static struct field *add_link_fields(struct field *field, const struct shape *shape)
{
	if (shape->macs)
		field = add(add(field, IE_SOURCE_MAC), IE_DESTINATION_MAC);
	if (shape->vlans > 0)
		field = add(add(field, IE_VLAN), IE_DOT1Q_VLAN);
	if (shape->vlans > 1)
		field = add(field, IE_DOT1Q_CUSTOMER_VLAN);
	return field;
}

static struct field *add_transport_fields(struct field *field, const struct shape *shape)
{
	u16 kinds_size = class_sizes[shape->kinds_class];

	if (shape->transport == SHAPE_ICMP)
		return add(field, shape->network == SHAPE_IPV4 ? IE_ICMP_IPV4 : IE_ICMP_IPV6);
	if (shape->transport == SHAPE_TCP_CLASSIC)
		return add(field, IE_TCP_CONTROL_BITS);
	if (shape->transport == SHAPE_TCP)
		return add_reduced(add(field, IE_TCP_CONTROL_BITS), IE_TCP_OPTIONS, kinds_size);
	if (shape->transport == SHAPE_UDP)
		field = add_reduced(field, IE_UDP_SAFE_OPTIONS, kinds_size);
	if (shape->unsafe_class)
		field = add_reduced(field, IE_UDP_UNSAFE_OPTIONS,
				    class_sizes[shape->unsafe_class - 1]);
	return field;
}

static struct field *add_lists(struct field *field, const struct shape *shape)
{
	bool tcp = shape->transport == SHAPE_TCP;

	if (shape->exid_lists & BIT(0))
		field = add(field, tcp ? IE_TCP_EXID16_LIST : IE_UDP_SAFE_EXID_LIST);
	if (shape->exid_lists & BIT(1))
		field = add(field, tcp ? IE_TCP_EXID32_LIST : IE_UDP_UNSAFE_EXID_LIST);
	for (u8 chain = 0; chain < shape->chains; chain++) {
		struct field *first = field;

		if (shape->network == SHAPE_CHAINS)
			field = add(add(field, IE_EH_TYPE_COUNT_LIST), IE_EH_CHAIN_LENGTH);
		else
			field = add(field, IE_EH_CHAIN_LENGTH_LIST);
		while (first < field)
			first++->chain = chain;
	}
	return field;
}

/* Lists come last, so that a collector that stumbles over them has read the rest. */
size_t shape_fields(const struct shape *shape, struct field fields[SHAPE_MAX_FIELDS])
{
	static const enum element_id common[] = {
		IE_PROTOCOL, IE_SOURCE_PORT, IE_DESTINATION_PORT,
		IE_PACKETS,  IE_OCTETS,	     IE_START,
		IE_END,	     IE_END_REASON,  IE_INGRESS,
		IE_EGRESS,   IE_DIRECTION,   IE_CLASS_OF_SERVICE,
	};
	bool ipv4 = shape->network == SHAPE_IPV4;
	struct field *field = fields;

	field = add(field, ipv4 ? IE_SOURCE_IPV4 : IE_SOURCE_IPV6);
	field = add(field, ipv4 ? IE_DESTINATION_IPV4 : IE_DESTINATION_IPV6);
	for (size_t i = 0; i < ARRAY_SIZE(common); i++)
		field = add(field, common[i]);
	field = add_link_fields(field, shape);
	field = add_transport_fields(field, shape);
	if (shape->network == SHAPE_FLAGS)
		field = add_reduced(field, IE_EH_FULL, shape->eh_size);
	if (shape->network >= SHAPE_FLAGS)
		field = add(field, IE_EH_LIMIT);
	return add_lists(field, shape) - fields;
}
