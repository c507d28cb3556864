#include "capture/reader.h"

#include "util/memory.h"

int capture_ran_out(const struct capture *capture, struct error *error)
{
	const struct input *input = &capture->input;

	if (input->failure) {
		*error = input->error;
		return input->failure;
	}
	return input->end > input->start || input->inside_member ? CAPTURE_CUT_OFF : CAPTURE_END;
}

int capture_too_long(const struct capture *capture, const char *what, u32 size, u32 limit,
		     struct error *error)
{
	return FAIL(error, EBADMSG,
		    "the %s at offset %llu claims a length of %u octets, past the limit of %u; "
		    "the file is damaged, and pcapfix may repair it",
		    what, capture->input.offset, size, limit);
}

int capture_check_version(const struct capture *capture, const char *format, const u8 *fields,
			  u16 known_major, struct error *error)
{
	u16 major = capture_u16(capture, fields), minor = capture_u16(capture, fields + 2);

	if (major == known_major)
		return 0;
	return FAIL(error, EBADMSG,
		    "%s version %u.%u at offset %llu is not supported, only %u.x; convert it with "
		    "the tool that wrote it",
		    format, major, minor, capture->input.offset, known_major);
}

void capture_begin_section(struct capture *capture)
{
	capture->interface_count = 0;
	numbering_begin_section(capture->numbering);
}

int capture_add_interface(struct capture *capture, struct capture_interface interface,
			  const char *name, struct error *error)
{
	bool numbered = interface.link_type != LINK_SLL2;
	u32 place = capture->interface_count + 1;

	if (numbered)
		interface.ifindex = numbering_of_described(capture->numbering, name, place);
	if (place > NUMBERING_MAX_INTERFACES || (numbered && !interface.ifindex))
		return FAIL(error, EBADMSG,
			    "the interface at offset %llu is past the limit of %u in one read",
			    capture->input.offset, NUMBERING_MAX_INTERFACES);
	capture->interfaces = reallocate(capture->interfaces, place, sizeof(interface));
	capture->interfaces[capture->interface_count++] = interface;
	return 0;
}
