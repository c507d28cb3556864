/* Headers, options and addresses by name. What has no name is given by number. */
#pragma once

#include "record/origin.h"
#include "util/text.h"

enum name_set {
	NAMES_NONE,
	NAMES_PROTOCOL,
	NAMES_EH_TYPE,
	NAMES_EH_BIT,
	NAMES_TCP_FLAG,
	NAMES_TCP_KIND,
	NAMES_UDP_KIND,
};

void add_name(struct text *out, enum name_set set, unsigned int number);

/* By our name or another usual one, in any letter case, with or without - and _. Else negative. */
int number_of_name(enum name_set set, const char *name);

/* The names of the set bits, lowest first, between `quote`s and separated by commas. */
void add_bit_names(struct text *out, enum name_set set, const u64 *words, size_t word_count,
		   const char *quote);

/* As in " label=ONE,TWO". Nothing if no bit is set. */
void add_labelled_bits(struct text *out, const char *label, enum name_set set, const u64 *words,
		       size_t word_count);

/* As in HOP,DST×2,FRAG. */
void add_chain(struct text *out, const struct chain *chain);

void add_address(struct text *out, const u8 *address, bool ipv6);

/* An address, with the port if the protocol has ports. */
void add_endpoint(struct text *out, const struct flow_key *key, bool source);

void add_interface(struct text *out, const struct interface_names *interfaces, u32 ifindex);

/* `name` may be NULL. */
void add_named_interface(struct text *out, const char *name, u32 ifindex);

void add_exporter_address(struct text *out, const struct exporter_id *exporter);

/* From 4 or 8 hex digits, with or without 0x. Returns the ExID's octets, or 0 for other text. */
size_t parse_exid(const char *text, u32 *exid);

const char *end_reason_name(enum end_reason reason);
