#include "kernel/drops/hook.h"

#include <bpf/bpf.h>
#include <string.h>

#include "kernel/handover/service.h"
#include "util/memory.h"

#define NAME "ipfixmeter_hook" /* of the table and the program, and in the store */

static bool is_table(int fd)
{
	struct bpf_map_info info = { 0 };

	return service_fd_is(fd, "anon_inode:bpf?map") &&
	       !bpf_obj_get_info_by_fd(fd, &info, &(u32){ sizeof(info) }) &&
	       info.type == BPF_MAP_TYPE_PROG_ARRAY;
}

static bool is_link(int fd)
{
	struct bpf_link_info info = { 0 };

	return service_fd_is(fd, "anon_inode:bpf?link") &&
	       !bpf_obj_get_info_by_fd(fd, &info, &(u32){ sizeof(info) }) &&
	       info.type == BPF_LINK_TYPE_RAW_TRACEPOINT;
}

bool drop_hook_inherit(struct drop_hook *hook, int fd)
{
	int *place = NULL;

	if (is_table(fd))
		place = &hook->table_fd;
	else if (is_link(fd))
		place = &hook->link_fd;
	else if (service_fd_is(fd, "anon_inode:bpf?prog"))
		place = &hook->program_fd;
	if (!place || *place >= 0)
		return false;
	*place = fd;
	return true;
}

static int load_jump(int table_fd, u32 btf_id)
{
	const struct bpf_insn instructions[] = {
		{ BPF_LD | BPF_DW, BPF_REG_2, BPF_PSEUDO_MAP_FD, .imm = table_fd },
		{ 0 },
		{ BPF_ALU64 | BPF_MOV, BPF_REG_3, .imm = 0 },
		{ BPF_JMP | BPF_CALL, .imm = BPF_FUNC_tail_call },
		{ BPF_ALU64 | BPF_MOV, BPF_REG_0, .imm = 0 },
		{ BPF_JMP | BPF_EXIT },
	};
	LIBBPF_OPTS(bpf_prog_load_opts, options, .expected_attach_type = BPF_TRACE_RAW_TP,
		    .attach_btf_id = btf_id);

	return bpf_prog_load(BPF_PROG_TYPE_TRACING, NAME, "Dual BSD/GPL", instructions,
			     ARRAY_SIZE(instructions), &options);
}

static int attach(struct drop_hook *hook, const struct tracepoint *tracepoint, struct error *error)
{
	int result = hook->table_fd = bpf_map_create(BPF_MAP_TYPE_PROG_ARRAY, NAME, 4, 4, 1, NULL);

	if (result >= 0)
		result = hook->program_fd = load_jump(hook->table_fd, tracepoint->btf_id);
	if (result >= 0)
		result = hook->link_fd = bpf_raw_tracepoint_open(NULL, hook->program_fd);
	if (result >= 0)
		return 0;
	drop_hook_close(hook, true);
	return FAIL(error, -result,
		    "cannot attach to the kfree_skb tracepoint: %s; have the security module "
		    "allow tracing, or set drops = no",
		    strerror(-result));
}

int drop_hook_attach(struct drop_hook *hook, const struct tracepoint *tracepoint,
		     struct error *error)
{
	int result;

	if (hook->table_fd >= 0 && hook->program_fd >= 0 && hook->link_fd >= 0)
		return 0;
	drop_hook_close(hook, false); /* a crash may have left a part */
	result = attach(hook, tracepoint, error);
	if (result)
		return result;
	service_keep(hook->table_fd, NAME);
	service_keep(hook->program_fd, NAME);
	service_keep(hook->link_fd, NAME);
	return 0;
}

int drop_hook_try(const struct tracepoint *tracepoint, struct error *error)
{
	struct drop_hook hook = NO_DROP_HOOK;
	int result = attach(&hook, tracepoint, error);

	drop_hook_close(&hook, true);
	return result;
}

int drop_hook_set(const struct drop_hook *hook, int program_fd, struct error *error)
{
	if (bpf_map_update_elem(hook->table_fd, &(u32){ 0 }, &program_fd, BPF_ANY))
		return FAIL(error, errno, "cannot put the drops program on its tracepoint: %m");
	return 0;
}

u64 drop_hook_misses(const struct drop_hook *hook)
{
	struct bpf_prog_info info = { 0 };

	if (hook->program_fd >= 0)
		bpf_obj_get_info_by_fd(hook->program_fd, &info, &(u32){ sizeof(info) });
	return info.recursion_misses;
}

void drop_hook_close(struct drop_hook *hook, bool keep)
{
	if (!keep && (hook->table_fd >= 0 || hook->program_fd >= 0 || hook->link_fd >= 0)) {
		/* systemd lets go in its own time, so the counting is ended here. */
		bpf_map_delete_elem(hook->table_fd, &(u32){ 0 });
		service_forget(NAME);
	}
	close_fd(&hook->link_fd);
	close_fd(&hook->program_fd);
	close_fd(&hook->table_fd);
}
