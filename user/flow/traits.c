#include "flow/traits.h"

static u16 *list_bits(u16 *next, u64 bits, size_t first)
{
	for (; bits; bits &= bits - 1)
		*next++ = first + __builtin_ctzll(bits);
	return next;
}

size_t list_named_traits(const struct flow_record *record, u16 traits[NAMED_TRAITS])
{
	size_t first =
		record->flow.key.protocol == PROTOCOL_TCP ? FIRST_TCP_TRAIT : FIRST_UDP_TRAIT;
	u16 *next = list_bits(traits, record_eh_bits(record), FIRST_HEADER_TRAIT);
	u64 kinds[KIND_WORDS];

	record_kinds_seen(record, kinds);
	for (size_t word = 0; word < KIND_WORDS; word++)
		next = list_bits(next, kinds[word], first + 64 * word);
	return next - traits;
}
