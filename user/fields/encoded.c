#include "fields/encoded.h"

/* Lengths always take this form, as RFC 6313, section 5.1, recommends for lists. */
#define LONG_LENGTH_SIZE 3

void put_bits(struct encoded_record *out, enum element_id id, const u64 *words, u16 size)
{
	u8 *to = add_field(out, (struct field){ id, size }, size);

	for (size_t i = 0; i < size; i++)
		to[size - 1 - i] = words[i / 8] >> i % 8 * 8;
}

void put_string_in(struct encoded_record *out, enum element_id id, const char *string, u16 room)
{
	u8 *to = memset(add_field(out, (struct field){ id, room }, room), 0, room);

	for (size_t at = 0; string[at];) {
		size_t size = utf8_size(string + at);

		if (at + MAX(size, 1) >= room)
			break;
		memcpy(to + at, size ? string + at : "?", MAX(size, 1));
		at += MAX(size, 1);
	}
}

u8 *add_variable_field(struct encoded_record *out, enum element_id id, size_t size)
{
	u8 *to = add_field(out, (struct field){ id, VARIABLE_LENGTH }, LONG_LENGTH_SIZE + size);

	return put_number(put_number(to, 255, 1), size, 2);
}
