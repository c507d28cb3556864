#include "kernel/interfaces/attachment.h"

#include <bpf/bpf.h>
#include <linux/if_link.h>

#include "util/memory.h"

/* From Linux 6.6, and so missing from older headers. */
enum { ATTACH_TCX_INGRESS = 46, ATTACH_TCX_EGRESS = 47, ATTACH_BEFORE = 1 << 3 };
enum { LINK_TYPE_TCX = 11 };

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

/* An XDP or TCX link's own part starts with the ifindex, which is zero once it is detached. */
static struct bpf_link_info link_info(int link_fd)
{
	struct bpf_link_info info = { 0 };

	bpf_obj_get_info_by_fd(link_fd, &info, &(u32){ sizeof(info) });
	return info;
}

bool attachment_inherit(struct attachment *attachment, int link_fd)
{
	struct bpf_link_info info = link_info(link_fd);
	bool tcx = info.type == LINK_TYPE_TCX;

	*attachment = (struct attachment){
		.mechanism = tcx ? ATTACHED_TCX : ATTACHED_XDP,
		.link_fd = link_fd,
		.link_id = info.id,
		/* A TCX link has its attach type where a netns link has. */
		.hook = { info.xdp.ifindex,
			  .egress = tcx && info.netns.attach_type == ATTACH_TCX_EGRESS },
	};
	return tcx || info.type == BPF_LINK_TYPE_XDP;
}

int attachment_make(struct attachment *attachment, enum mechanism mechanism,
		    const struct program *program, u64 *patience_ns)
{
	struct clsact_filter *hook = &attachment->hook;
	int result;

	if (mechanism == ATTACHED_CLSACT)
		result = clsact_add(hook, program->fd, patience_ns);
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
	if (mechanism == ATTACHED_CLSACT)
		return 0;
	attachment->link_fd = result;
	attachment->link_id = link_info(result).id;
	return 0;
}

int attachment_replace(struct attachment *attachment, const struct program *program)
{
	int result;

	if (program->id && program->id == attachment->program_id)
		return 0;
	if (attachment->mechanism == ATTACHED_CLSACT)
		result = clsact_replace(&attachment->hook, program->fd);
	else
		result = bpf_link_update(attachment->link_fd, program->fd, NULL);
	if (!result)
		attachment->program_id = program->id;
	return result;
}

bool attachment_holds(const struct attachment *attachment)
{
	const struct clsact_filter *hook = &attachment->hook;
	struct clsact_listing listing;

	if (attachment->mechanism != ATTACHED_CLSACT)
		return link_info(attachment->link_fd).xdp.ifindex == hook->ifindex;
	listing = clsact_list(hook->ifindex);
	for (size_t i = 0; i < listing.count; i++)
		if (listing.filters[i].handle == hook->handle &&
		    listing.filters[i].egress == hook->egress)
			return true;
	return false;
}

void attachment_remove(struct attachment *attachment)
{
	if (attachment->mechanism == ATTACHED_CLSACT)
		clsact_remove(&attachment->hook);
	else if (attachment->mechanism != ATTACHED_NOT)
		bpf_link_detach(attachment->link_fd); /* closing is not enough while it is stored */
	attachment_abandon(attachment);
}

void attachment_abandon(struct attachment *attachment)
{
	if (attachment_is_link(attachment))
		close_fd(&attachment->link_fd);
	attachment->mechanism = ATTACHED_NOT;
}
