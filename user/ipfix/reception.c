#include "ipfix/reception.h"

const struct received_name received_names[RECEIVED_KINDS] = {
#define X(constant, key, words, advice) { #key, words, advice },
	RECEPTION_TABLE(X)
#undef X
};

void reception_add(struct reception *sum, const struct reception *part)
{
	for (size_t kind = 0; kind < RECEIVED_KINDS; kind++)
		sum->counts[kind] += part->counts[kind];
}

void reception_add_remarks(struct text *out, const struct reception *reception)
{
	for (enum received kind = RECEIVED_FIRST_REMARK; kind < RECEIVED_KINDS; kind++)
		if (reception->counts[kind])
			text_printf(out, "; %s: %llu", received_names[kind].words,
				    reception->counts[kind]);
}
