/* One numbering for all that flows are counted by: headers, options, chains and exporters. */
#pragma once

#include "record/origin.h"

#define OPTION_KINDS (64 * KIND_WORDS)
#define CATALOG_MAX_CHAINS 256
#define CATALOG_MAX_EXPORTERS 1024

enum trait {
	FIRST_HEADER_TRAIT = 0, /* plus an enum eh_bit */
	FIRST_TCP_TRAIT = FIRST_HEADER_TRAIT + EH_BIT_COUNT, /* plus an option kind */
	FIRST_UDP_TRAIT = FIRST_TCP_TRAIT + OPTION_KINDS,
	NAMED_TRAITS = FIRST_UDP_TRAIT + OPTION_KINDS,

	TRAIT_ANY = NAMED_TRAITS,
	TRAIT_IPV6,
	TRAIT_TCP,
	TRAIT_UDP,
	TRAIT_NO_HEADER, /* IPv6 with no extension header */
	/* The record came as IPFIX that does not say. */
	TRAIT_UNTOLD_HEADERS,
	TRAIT_UNTOLD_TCP_OPTIONS,
	TRAIT_UNTOLD_UDP_OPTIONS,
	TRAIT_UNTOLD_CHAIN,

	TRAIT_CUT_CHAIN,
	TRAIT_UNLISTED_CHAIN, /* one beyond CATALOG_MAX_CHAINS */
	FIRST_CHAIN_TRAIT, /* plus its place in the catalog */
	TRAIT_UNLISTED_EXPORTER = FIRST_CHAIN_TRAIT + CATALOG_MAX_CHAINS,
	FIRST_EXPORTER_TRAIT,
	TRAITS = FIRST_EXPORTER_TRAIT + CATALOG_MAX_EXPORTERS,
};

/* The chains and exporters that have been given a number. */
struct catalog {
	size_t chain_count, exporter_count, last_exporter;
	struct chain chains[CATALOG_MAX_CHAINS]; /* by sequence, whatever the length */
	struct exporter_id exporters[CATALOG_MAX_EXPORTERS]; /* by address, whatever the domain */
};

/* Each of a record's traits, once. */
struct trait_list {
	size_t count;
	u16 exporter; /* which is in the list too. Zero if the record names none */
	u16 traits[FIRST_CHAIN_TRAIT + FLOW_MAX_CHAINS + 1];
};

/* Only those below NAMED_TRAITS. Returns how many. */
size_t list_named_traits(const struct flow_record *record, u16 traits[NAMED_TRAITS]);

void list_traits(struct catalog *catalog, const struct flow_record *record,
		 struct trait_list *list);
