#include "source/kernel/maps/objects.h"

#define EMBED(name)                                                                       \
	extern const char name##_object[], name##_object_end[];                           \
	__asm__(".pushsection .rodata\n"                                                  \
		".balign 8\n" #name "_object:\n"                                          \
		".incbin \"" BPF_OBJECTS "/" #name ".linked.o\"\n" #name "_object_end:\n" \
		".popsection")

EMBED(xdp);
EMBED(tc);

struct program_objects built_in_objects(void)
{
	return (struct program_objects){ { xdp_object, xdp_object_end - xdp_object },
					 { tc_object, tc_object_end - tc_object } };
}
