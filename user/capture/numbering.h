/*
 * One number for each interface in all the files and sections of a read. A described interface is
 * known by its name, or as the first, second, … of its section that has no name or shares one.
 */
#pragma once

#include "record/interface_names.h"

#define NUMBERING_MAX_INTERFACES 65536

struct numbering {
	struct interface_names names;
	void *by_name, *by_number; /* trees of tsearch() */
	size_t described, from_kernel;
	u64 section;
	u32 last_given;
	u32 recent_index, recent_number;
};

void numbering_free(struct numbering *numbering);

INLINE void numbering_begin_section(struct numbering *numbering)
{
	numbering->section++;
}

/* For the section's next interface, which has this place in it, from 1. Zero past the limit. */
u32 numbering_of_described(struct numbering *numbering, const char *name, u32 place);

/* The index itself, unless a described interface has that number. */
u32 numbering_of_kernel_index(struct numbering *numbering, u32 index);
