/* Lists of items in the file's cells: what a flow has behind pointers, and the names of numbers. */
#pragma once

#include "kept/format.h"
#include "record/interface_names.h"
#include "record/record.h"
#include "util/text.h"

struct cell_pool {
	struct kept_header *header;
	u32 used, first_free;
	struct text items; /* of the list that is being made */
};

/* These add to the list that is being made. */
void items_add_details(struct cell_pool *pool, const struct flow_details *details);
void items_add_part(struct cell_pool *pool, const struct drained_flow *part,
		    const struct annotation *annotation);
void items_add_name(struct cell_pool *pool, u32 number, const char *name);

/* Gives the list's first cell. That is zero if it is empty. False if the cells have run out. */
bool items_store(struct cell_pool *pool, u32 *first);
void items_free(struct cell_pool *pool, u32 first);

/* A flow's items, as they are read back. */
struct kept_details {
	struct drained_detail *details;
	size_t count;
	struct annotation annotation;
	bool annotated;
};

/* These trust nothing in the list, and return false if it is damaged. Free the result anyway. */
bool items_read_details(struct kept_header *header, u32 first, struct kept_details *read);
bool items_read_names(struct kept_header *header, u32 first, struct interface_names *names);

void kept_details_free(struct kept_details *read);

/* Whether its lengths and counts are in range, so that all later stages can take it. */
bool flow_is_sound(const struct flow *flow);
