/* The BPF programs that count into one set of tables. All interfaces share them. */
#pragma once

#include "kernel/maps/objects.h"
#include "kernel/maps/tables.h"

enum program_kind {
	PROGRAM_XDP,
	PROGRAM_TC_INGRESS,
	PROGRAM_TC_EGRESS,
	PROGRAM_TC_INGRESS_BARE, /* for links without Ethernet */
	PROGRAM_TC_EGRESS_BARE,
	PROGRAM_DROPS, /* drop_program_load() prepares it */
	PROGRAM_KINDS,
};

extern const char *const program_names[PROGRAM_KINDS];

struct program {
	int fd;
	u32 id; /* zero until it is loaded */
	u32 verified_instructions;
};

struct programs {
	const struct tables *tables;
	struct program_objects objects;
	struct program_settings settings;
	int interfaces_fd; /* the drops program's map of them; not owned */
	struct program loaded[PROGRAM_KINDS];
};

/* These say what is missing, if anything. */
int programs_check_privileges(struct error *error);
int programs_check_kernel(struct error *error);

void programs_init(struct programs *programs, const struct tables *tables, u32 sample,
		   const struct parser_settings *parser);
void programs_close(struct programs *programs);

/* Loads the program if this is its first use. */
int programs_get(struct programs *programs, enum program_kind kind, const struct program **result,
		 struct error *error);
