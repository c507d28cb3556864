#include "kernel/maps/objects.h"

/* The symbols must be global: on arm64, local ones would share an entry of the offset table. */
#define LABEL(name) ".globl " #name "\n" #name ":\n"
#define EMBED(name)                                               \
	extern const char name##_object[], name##_object_end[];   \
	__asm__(".pushsection .rodata\n.balign 8\n" LABEL(        \
		name##_object) ".incbin \"" BPF_OBJECTS "/" #name \
			       ".linked.o\"\n" LABEL(name##_object_end) ".popsection")

EMBED(xdp);
EMBED(tc);
EMBED(drops);

#define IMAGE(name) ((struct elf_image){ name##_object, name##_object_end - name##_object })

struct program_objects built_in_objects(void)
{
	return (struct program_objects){ IMAGE(xdp), IMAGE(tc), IMAGE(drops) };
}
