/* The messages of an IPFIX file (RFC 5655). */
#pragma once

#include "ipfix/reception.h"
#include "util/input.h"

enum file_result {
	FILE_END,
	FILE_MESSAGE,
	FILE_CUT_OFF, /* it ends inside a message */
	FILE_DAMAGED, /* `error` says what was passed over; the next call goes on behind it */
};

/* Returns an enum file_result or -errno. The message is good until the next call. */
int ipfix_file_next(struct input *input, const u8 **message, struct reception *reception,
		    struct error *error);
