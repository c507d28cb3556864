/* The compiled BPF programs, as the build put them into this program. */
#pragma once

#include <stddef.h>

struct elf_image {
	const void *octets;
	size_t size;
};

struct program_objects {
	struct elf_image xdp, tc, drops;
};

struct program_objects built_in_objects(void);
