#include "source/kernel/interfaces/attachment.h"

#include <bpf/bpf.h>
#include <linux/if_link.h>

#include "source/kernel/handover/handover.h"
#include "util/memory.h"

/* From Linux 6.6, and so missing from older headers. */
enum { ATTACH_TCX_INGRESS = 46, ATTACH_TCX_EGRESS = 47, ATTACH_BEFORE = 1 << 3 };

const char *mechanism_name(enum mechanism mechanism)
{
	static const char *const names[] = { "none", "xdp", "tcx", "clsact" };

	return names[mechanism];
}

static int create_link(int program_fd, u32 ifindex, int type, u32 flags)
{
	LIBBPF_OPTS(bpf_link_create_opts, options, .flags = flags);

	return bpf_link_create(program_fd, (int)ifindex, type, &options);
}

/* Only a kernel that knows TCX gets as far as looking for the interface. */
bool kernel_has_tcx(const struct program *tc_program)
{
	AUTO_CLOSE int link = create_link(tc_program->fd, 0, ATTACH_TCX_INGRESS, 0);

	return link == -ENODEV;
}

int attachment_make(struct attachment *attachment, enum mechanism mechanism,
		    const struct program *program)
{
	struct clsact_filter *hook = &attachment->hook;
	int result;

	if (mechanism == ATTACHED_CLSACT)
		result = clsact_add(hook, program->fd);
	else if (mechanism == ATTACHED_XDP) /* never generic XDP, which copies packets */
		result = create_link(program->fd, hook->ifindex, BPF_XDP, XDP_FLAGS_DRV_MODE);
	else /* first in line, to see the packets that later programs drop or redirect */
		result = create_link(program->fd, hook->ifindex,
				     hook->egress ? ATTACH_TCX_EGRESS : ATTACH_TCX_INGRESS,
				     ATTACH_BEFORE);
	if (result < 0)
		return result;
	attachment->mechanism = mechanism;
	attachment->program_id = program->id;
	attachment->link_fd = mechanism == ATTACHED_CLSACT ? -1 : result;
	if (mechanism != ATTACHED_CLSACT)
		handover_keep_link(attachment);
	return 0;
}

int attachment_replace(struct attachment *attachment, const struct program *program)
{
	int result = attachment->mechanism == ATTACHED_CLSACT ?
			     clsact_replace(&attachment->hook, program->fd) :
			     bpf_link_update(attachment->link_fd, program->fd, NULL);

	if (!result)
		attachment->program_id = program->id;
	return result;
}

bool attachment_holds(const struct attachment *attachment)
{
	const struct clsact_filter *hook = &attachment->hook;
	struct clsact_filter filters[CLSACT_MAX_LISTED];
	struct bpf_link_info info = { 0 };

	/* A TCX link's information starts with the ifindex, as an XDP link's does. */
	if (attachment->mechanism != ATTACHED_CLSACT)
		return !bpf_obj_get_info_by_fd(attachment->link_fd, &info,
					       &(u32){ sizeof(info) }) &&
		       info.xdp.ifindex == hook->ifindex;
	for (size_t i = clsact_list(hook->ifindex, hook->egress, filters); i--;)
		if (filters[i].handle == hook->handle)
			return true;
	return false;
}

void attachment_remove(struct attachment *attachment)
{
	if (attachment->mechanism == ATTACHED_CLSACT) {
		clsact_remove(&attachment->hook);
	} else if (attachment->mechanism != ATTACHED_NOT) {
		/* Closing is not enough while systemd holds it. */
		bpf_link_detach(attachment->link_fd);
		handover_forget_link(attachment);
	}
	attachment_abandon(attachment);
}

void attachment_abandon(struct attachment *attachment)
{
	if (attachment->mechanism != ATTACHED_NOT)
		close_fd(&attachment->link_fd);
	attachment->mechanism = ATTACHED_NOT;
}
