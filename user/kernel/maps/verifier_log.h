/* Reads what the verifier says of a program. */
#pragma once

#include "util/text.h"

#define LOG_VARIABLE "IPFIXMETER_BPF_LOG"

/* Why the program was refused, in the user's terms. `log` may also be libbpf's, or empty. */
void verifier_explain_refusal(struct text *out, int cause, const char *log);
