/* A record as one line. */
#pragma once

#include "fields/view.h"
#include "record/interface_names.h"

/* JSON, with the elements and values of the IPFIX record. */
void format_json(struct text *out, const struct record_view *view,
		 const struct interface_names *interfaces);

/* For a person to read. It shows the chains in order, whichever view is exported. */
void format_text(struct text *out, const struct record_view *view,
		 const struct interface_names *interfaces);
