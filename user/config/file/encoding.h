#pragma once

#include "util/text.h"

/*
 * Turns a text file into UTF-8 with \n line ends, however an editor saved it. Octets of a legacy
 * code page stay as they are: in a comment they do no harm, and a path may really hold them.
 */
int decode_text_file(const void *octets, size_t size, struct text *out, struct error *error);
