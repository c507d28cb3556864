/* One program on one hook of one interface. */
#pragma once

#include "kernel/interfaces/clsact.h"
#include "kernel/maps/programs.h"

enum mechanism { ATTACHED_NOT, ATTACHED_XDP, ATTACHED_TCX, ATTACHED_CLSACT };

struct attachment {
	enum mechanism mechanism;
	u32 program_id; /* zero for one taken over from an earlier agent */
	int link_fd; /* XDP and TCX */
	u32 link_id;
	struct clsact_filter hook; /* the interface and direction; for clsact, the filter too */
};

const char *mechanism_name(enum mechanism mechanism);

INLINE bool attachment_is_link(const struct attachment *attachment)
{
	return attachment->mechanism == ATTACHED_XDP || attachment->mechanism == ATTACHED_TCX;
}

bool kernel_has_tcx(const struct program *tc_program);

/* Takes over a link from an earlier agent. False if it is of a kind that we do not make. */
bool attachment_inherit(struct attachment *attachment, int link_fd);

/* These return 0 or -errno. `patience_ns` is for qdisc_add(). */
int attachment_make(struct attachment *attachment, enum mechanism mechanism,
		    const struct program *program, u64 *patience_ns);

/* In one step: every packet meets either the old program or the new one. */
int attachment_replace(struct attachment *attachment, const struct program *program);

/* False if the kernel or another tool has taken it away. */
bool attachment_holds(const struct attachment *attachment);

void attachment_remove(struct attachment *attachment);

/* Lets go of it, and leaves it to whoever else holds it. */
void attachment_abandon(struct attachment *attachment);
