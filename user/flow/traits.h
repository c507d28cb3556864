/* One numbering for the extension headers and options that a flow can have. */
#pragma once

#include "flow/record.h"

#define OPTION_KINDS (64 * KIND_WORDS)

enum {
	FIRST_HEADER_TRAIT = 0, /* plus an enum eh_bit */
	FIRST_TCP_TRAIT = FIRST_HEADER_TRAIT + EH_BIT_COUNT, /* plus an option kind */
	FIRST_UDP_TRAIT = FIRST_TCP_TRAIT + OPTION_KINDS,
	NAMED_TRAITS = FIRST_UDP_TRAIT + OPTION_KINDS,
};

/* Returns how many the record has. */
size_t list_named_traits(const struct flow_record *record, u16 traits[NAMED_TRAITS]);
