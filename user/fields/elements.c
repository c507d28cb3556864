#include "fields/elements.h"

const struct element elements[ELEMENT_ID_LIMIT] = {
#define X(constant, id, name, type, semantics, size, bit_names) \
	[id] = { #name, #semantics, TYPE_##type, NAMES_##bit_names },
	ELEMENT_TABLE(X)
#undef X
};
