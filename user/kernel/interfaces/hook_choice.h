/* What `--hook auto` decides, and why. */
#pragma once

#include "kernel/interfaces/card.h"

/* Whether the program on the XDP hook is an ipfixmeter's. Only root can tell. */
bool xdp_hook_is_ours(const struct link *link);

/* Why `auto` takes TC for this interface, or NULL if it takes XDP. */
const char *objection_to_xdp(const struct link *link, const struct card *card, bool mirror_port);
