#include "decode/file.h"

#include "ipfix/message.h"

#define VERSION_SIZE 2

static bool starts_message(const u8 *octets)
{
	return load_be16(octets) == IPFIX_VERSION && load_be16(octets + 2) >= IPFIX_HEADER_SIZE;
}

/* RFC 5655, section 10.3: another message follows it, or the end. */
static bool is_likely_message(struct input *input, const u8 *header)
{
	size_t size = load_be16(header + 2);
	const u8 *octets;

	if (!starts_message(header))
		return false;
	octets = input_peek(input, size + VERSION_SIZE);
	return octets ? load_be16(octets + size) == IPFIX_VERSION : input_left(input) == size;
}

static int resynchronize(struct input *input, struct error *error)
{
	u64 start = input->offset;
	const u8 *header;

	do
		input_skip(input, 1);
	while ((header = input_peek(input, IPFIX_HEADER_SIZE)) &&
	       !is_likely_message(input, header));
	if (!header)
		input_skip(input, input_left(input));
	error_set(error,
		  "the %llu octets from offset %llu are no IPFIX message, and are passed over",
		  input->offset - start, start);
	return FILE_DAMAGED;
}

int ipfix_file_next(struct input *input, const u8 **message, struct reception *reception,
		    struct error *error)
{
	const u8 *header = input_peek(input, IPFIX_HEADER_SIZE);

	if (header && !starts_message(header)) {
		reception->counts[RECEIVED_MESSAGES_MALFORMED]++;
		return resynchronize(input, error);
	}
	*message = header ? input_peek(input, load_be16(header + 2)) : NULL;
	if (*message) {
		input_skip(input, load_be16(*message + 2));
		return FILE_MESSAGE;
	}
	if (input->failure) {
		*error = input->error;
		return input->failure;
	}
	return input_left(input) || input->inside_member ? FILE_CUT_OFF : FILE_END;
}
