#include "config/exids.h"

#include <string.h>

#include "record/names.h"

/* IANA's "TCP/UDP Experimental Option Experiment Identifiers". */
static const u32 iana_exids16[] = { 0x00ac, 0x00bd, 0x0348, 0x0a0d, 0x0ca0, 0x0ed0, 0x454e,
				    0x6f7d, 0xacc0, 0xacc1, 0xacce, 0xf989, 0xf990 };
static const u32 iana_exids32[] = { 0x75ecffee, 0xe2d4c3d9 };

_Static_assert(ARRAY_SIZE(iana_exids16) + MAX_OWN_EXIDS <= KNOWN_EXIDS_MAX, "all ExIDs fit");

int validate_exid(const char *value, struct error *error)
{
	u32 exid;

	if (!parse_exid(value, &exid))
		return FAIL(error, EINVAL, "'%s' is no ExID; give 4 or 8 hex digits, as in 0x454e",
			    value);
	return 0;
}

void know_exids(struct parser_settings *parser, const struct string_list *own)
{
	memcpy(parser->known_exids[EXIDS_TCP16], iana_exids16, sizeof(iana_exids16));
	memcpy(parser->known_exids[EXIDS_TCP32], iana_exids32, sizeof(iana_exids32));
	parser->known_exid_count[EXIDS_TCP16] = ARRAY_SIZE(iana_exids16);
	parser->known_exid_count[EXIDS_TCP32] = ARRAY_SIZE(iana_exids32);
	for (size_t i = 0; i < own->count; i++) {
		u32 exid;
		int list = parse_exid(own->items[i], &exid) == 2 ? EXIDS_TCP16 : EXIDS_TCP32;

		parser->known_exids[list][parser->known_exid_count[list]++] = exid;
	}
}
