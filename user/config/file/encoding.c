#include "config/file/encoding.h"

#include <iconv.h>
#include <stdint.h>
#include <string.h>

#define BYTE_ORDER_MARK "\xef\xbb\xbf"
#define NO_BREAK_SPACE "\xc2\xa0"
#define ZERO_WIDTH_SPACE "\xe2\x80\x8b"

/* By the byte-order mark, or else by the zeros of a first character that is ASCII. */
static const char *wide_encoding(const u8 *octets, size_t size)
{
	if (size >= 4 && (load_be32(octets) == 0xfffe0000 || load_be32(octets) == 0x0000feff))
		return "UTF-32";
	if (size < 2)
		return NULL;
	if (load_be16(octets) == 0xfffe || (octets[0] && !octets[1]))
		return "UTF-16LE";
	if (load_be16(octets) == 0xfeff || (!octets[0] && octets[1]))
		return "UTF-16BE";
	return NULL;
}

static int convert(const char *encoding, const void *octets, size_t size, struct text *out,
		   struct error *error)
{
	size_t room = 2 * size;
	AUTO_FREE char *converted = allocate(room, 1);
	iconv_t converter = iconv_open("UTF-8", encoding);
	char *from = (char *)octets, *to = converted;
	bool whole = false;

	if ((intptr_t)converter != -1) {
		whole = iconv(converter, &from, &size, &to, &room) != (size_t)-1;
		iconv_close(converter);
	}
	if (!whole)
		return FAIL(error, EINVAL, "this starts as %s but is not; save it as UTF-8",
			    encoding);
	text_add_octets(out, converted, to - converted);
	return 0;
}

static bool skip(const char **text, const char *prefix)
{
	size_t length = strlen(prefix);

	if (strncmp(*text, prefix, length) != 0)
		return false;
	*text += length;
	return true;
}

int decode_text_file(const void *octets, size_t size, struct text *out, struct error *error)
{
	const char *encoding = wide_encoding(octets, size);
	AUTO_TEXT(utf8);

	if (!encoding)
		text_add_octets(&utf8, octets, size);
	else if (convert(encoding, octets, size, &utf8, error))
		return -EINVAL;
	if (strlen(text_string(&utf8)) != utf8.length)
		return FAIL(error, EINVAL, "this holds a NUL octet; save it as UTF-8 text");

	for (const char *at = text_string(&utf8); *at;) {
		if (skip(&at, "\r\n") || skip(&at, "\r"))
			text_add(out, "\n");
		else if (skip(&at, NO_BREAK_SPACE))
			text_add(out, " ");
		else if (!skip(&at, BYTE_ORDER_MARK) && !skip(&at, ZERO_WIDTH_SPACE))
			text_add_octets(out, at++, 1);
	}
	return 0;
}
