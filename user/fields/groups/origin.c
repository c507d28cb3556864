/*
 * The exporter that a collected record came from. Sampling rates and interface names differ from
 * one exporter to the next, so the record holds those too.
 */
#include "fields/group.h"

#define SHORT_NAME_SIZE 16 /* any of Linux's fits */

static bool applies(const struct record_view *view)
{
	return record_exporter(view->record);
}

static void put_name(struct encoded_record *out, const struct record_view *view, const char *name)
{
	bool is_short = view->form == FORM_EXACT && strlen(name) < SHORT_NAME_SIZE;

	put_string_in(out, IE_INTERFACE_NAME, name,
		      is_short ? SHORT_NAME_SIZE : element_size(IE_INTERFACE_NAME));
}

static void encode(struct encoded_record *out, const struct record_view *view)
{
	const struct origin *origin = record_origin(view->record);
	const struct exporter_id *exporter = &origin->exporter;
	/* Collectors mix up repeated elements, so only the spool gets the second name. */
	bool both_names = view->profile == PROFILE_STORED && origin->other_interface[0];

	put_octets(out, exporter->address_size == 4 ? IE_EXPORTER_IPV4 : IE_EXPORTER_IPV6,
		   exporter->address);
	put_unsigned(out, IE_OBSERVATION_DOMAIN, exporter->domain);
	put_unsigned(out, IE_SAMPLING_INTERVAL, origin->sample);
	if (view->form == FORM_PLAIN)
		return;
	if (origin->interface[0] || both_names)
		put_name(out, view, origin->interface);
	if (both_names)
		put_name(out, view, origin->other_interface);
}

static void decode(struct flow_record *record, const struct values *values)
{
	const struct value *address =
		value_of(values, IE_EXPORTER_IPV4) ?: value_of(values, IE_EXPORTER_IPV6);
	const struct value *name = value_of(values, IE_INTERFACE_NAME);
	struct origin *origin;

	if (!address || !value_of(values, IE_OBSERVATION_DOMAIN) ||
	    memcmp(address->octets, (const u8[16]){ 0 }, address->size) == 0)
		return;
	origin = record_made_origin(record);
	memcpy(origin->exporter.address, address->octets, address->size);
	origin->exporter.address_size = address->size;
	origin->exporter.domain = get_unsigned(values, IE_OBSERVATION_DOMAIN);
	origin->sample = get_unsigned(values, IE_SAMPLING_INTERVAL) ?: 1;
	copy_value_string(name, origin->interface, INTERFACE_NAME_SIZE);
	copy_value_string(name ? value_after(values, name) : NULL, origin->other_interface,
			  INTERFACE_NAME_SIZE);
}

static void show(struct text *out, const struct record_view *view,
		 const struct interface_names *interfaces UNUSED)
{
	const struct origin *origin = record_origin(view->record);

	text_add(out, " exporter=");
	add_exporter_address(out, &origin->exporter);
	text_add(out, " domain=");
	text_add_number(out, origin->exporter.domain);
	if (origin->sample > 1)
		text_printf(out, " sample=%u", origin->sample);
}

const struct field_group origin_group = { applies, encode, decode, show, .plain_shapes = 3 };
