/* MAC addresses and VLAN ids. */
#include "fields/foreign.h"
#include "fields/group.h"

#define MAC_SIZE 6

static void encode(struct encoded_record *out, const struct record_view *view)
{
	const struct flow *flow = &view->record->flow;

	if (flow->counts.marks & MARK_ETHERNET && view->form != FORM_PLAIN) {
		put_octets(out, IE_SOURCE_MAC, flow->counts.macs + MAC_SIZE);
		put_octets(out, IE_DESTINATION_MAC, flow->counts.macs);
	}
	if (flow->key.vlan_count > 0) {
		put_unsigned(out, IE_VLAN, flow->key.vlan[0]);
		put_unsigned(out, IE_DOT1Q_VLAN, flow->key.vlan[0]);
	}
	if (flow->key.vlan_count > 1)
		put_unsigned(out, IE_DOT1Q_CUSTOMER_VLAN, flow->key.vlan[1]);
}

/* softflowd and pmacct name some of these as they are after the device. */
static const struct value *either(const struct values *values, enum element_id ours,
				  enum element_id post)
{
	return value_of(values, ours) ?: value_of(values, post);
}

static void decode_macs(struct flow_counts *counts, const struct values *values)
{
	const struct value *source = either(values, IE_SOURCE_MAC, FOREIGN_POST_SOURCE_MAC);
	const struct value *destination =
		either(values, IE_DESTINATION_MAC, FOREIGN_POST_DESTINATION_MAC);

	if (!source || !destination)
		return;
	memcpy(counts->macs, destination->octets, MAC_SIZE);
	memcpy(counts->macs + MAC_SIZE, source->octets, MAC_SIZE);
	counts->marks |= MARK_ETHERNET;
}

static void decode(struct flow_record *record, const struct values *values)
{
	const struct value *vlan = either(values, IE_VLAN, FOREIGN_POST_VLAN);
	struct flow_key *key = &record->flow.key;

	decode_macs(&record->flow.counts, values);
	key->vlan[0] = get_unsigned(values, IE_DOT1Q_VLAN) ?:
			       vlan			   ? get_number(vlan->octets, vlan->size) :
							     0;
	/* Others send zero for no tag. We send both elements, and only for a tag. */
	key->vlan_count = key->vlan[0] || (vlan && value_of(values, IE_DOT1Q_VLAN));
	if (key->vlan_count && value_of(values, IE_DOT1Q_CUSTOMER_VLAN))
		key->vlan[key->vlan_count++] = get_unsigned(values, IE_DOT1Q_CUSTOMER_VLAN);
}

static void show(struct text *out, const struct record_view *view,
		 const struct interface_names *interfaces UNUSED)
{
	const struct flow_key *key = &view->record->flow.key;

	for (u32 i = 0; i < key->vlan_count; i++)
		text_printf(out, i ? ",%u" : " vlan=%u", key->vlan[i]);
}

const struct field_group link_group = { NULL, encode, decode, show, .plain_shapes = KEY_VLANS + 1 };
