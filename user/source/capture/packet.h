/* The parser, compiled for the host, behind the link headers that captures have. */
#pragma once

#include "observation.h"
#include "source/capture/capture.h"
#include "source/capture/link_type.h"

/* Returns COUNTER_METERED with the observation in parser->seen, or the packet's other fate. */
enum counter parse_captured(struct parser *parser, const struct parser_settings *settings,
			    const struct captured_packet *packet);
