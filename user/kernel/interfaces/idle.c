#include "kernel/interfaces/idle.h"

#include <bpf/bpf.h>
#include <linux/pkt_cls.h>

#include "util/memory.h"

static int load(bool xdp, struct bpf_prog_info *info)
{
	const struct bpf_insn code[] = {
		{ BPF_ALU64 | BPF_MOV, BPF_REG_0, .imm = xdp ? XDP_PASS : TC_ACT_UNSPEC },
		{ BPF_JMP | BPF_EXIT },
	};
	LIBBPF_OPTS(bpf_prog_load_opts, like_ours, .expected_attach_type = BPF_XDP,
		    .prog_flags = BPF_F_XDP_HAS_FRAGS);
	int fd = bpf_prog_load(xdp ? BPF_PROG_TYPE_XDP : BPF_PROG_TYPE_SCHED_CLS, "ipfixmeter_idle",
			       "Dual BSD/GPL", code, ARRAY_SIZE(code), xdp ? &like_ours : NULL);

	bpf_obj_get_info_by_fd(fd, info, &(u32){ sizeof(*info) });
	return fd;
}

const struct program *idle_program(struct idle_programs *programs, bool xdp)
{
	struct program *program = xdp ? &programs->xdp : &programs->tc;
	struct bpf_prog_info info = { 0 };

	if (!program->id) {
		program->fd = load(xdp, &info);
		program->id = info.id;
	}
	return program;
}

void idle_programs_close(struct idle_programs *programs)
{
	if (programs->tc.id)
		close_fd(&programs->tc.fd);
	if (programs->xdp.id)
		close_fd(&programs->xdp.fd);
	*programs = (struct idle_programs){ 0 };
}

u64 idle_load_time_ns(void)
{
	struct bpf_prog_info info = { 0 };
	int fd = load(false, &info);

	close_fd(&fd);
	return info.load_time;
}
