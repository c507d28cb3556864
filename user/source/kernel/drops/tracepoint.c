#include "source/kernel/drops/tracepoint.h"

#include <bpf/btf.h>
#include <stdlib.h>
#include <string.h>

#include "flow/drop_reasons.h"
#include "util/text.h"

#define KERNEL_BTF "/sys/kernel/btf/vmlinux"
#define PREFIX "SKB_DROP_REASON_"
#define SUBSYSTEM_SHIFT 16
/* The prototype starts with a pointer of the tracing core's. */
#define PARAMETERS_WITH_SOCKET 5

static void free_btf(struct btf **btf)
{
	btf__free(*btf);
}

static int by_value(const void *a, const void *b)
{
	const struct kernel_reason *one = a, *other = b;

	return (one->value > other->value) - (one->value < other->value);
}

static void read_reasons(struct tracepoint *tracepoint, const struct btf *btf,
			 const struct btf_type *type)
{
	const struct btf_enum *members = btf_enum(type);

	tracepoint->reasons = allocate(btf_vlen(type), sizeof(*tracepoint->reasons));
	for (size_t i = 0; i < btf_vlen(type); i++) {
		const char *name = btf__name_by_offset(btf, members[i].name_off);

		if (strncmp(name, PREFIX, strlen(PREFIX)) == 0)
			tracepoint->reasons[tracepoint->reason_count++] =
				(struct kernel_reason){ members[i].val,
							duplicate(name + strlen(PREFIX)) };
	}
	qsort(tracepoint->reasons, tracepoint->reason_count, sizeof(*tracepoint->reasons),
	      by_value);
}

static int no_btf(struct error *error)
{
	return FAIL(error, errno,
		    "drops needs the kernel's BTF, and cannot read " KERNEL_BTF ": %m; %s",
		    errno == ENOENT ?
			    "mount sysfs, and boot a kernel with CONFIG_DEBUG_INFO_BTF=y" :
			    "a newer libbpf may know its format");
}

int tracepoint_read(struct tracepoint *tracepoint, struct error *error)
{
	CLEANUP(free_btf) struct btf *btf = NULL;
	const struct btf_type *pointer;
	int id, reasons;

	if (tracepoint->btf_id)
		return 0;
	btf = btf__parse_raw(KERNEL_BTF);
	if (!btf)
		return no_btf(error);
	id = btf__find_by_name_kind(btf, "btf_trace_kfree_skb", BTF_KIND_TYPEDEF);
	reasons = btf__find_by_name_kind(btf, "skb_drop_reason", BTF_KIND_ENUM);
	if (id < 0 || reasons < 0)
		return FAIL(error, ENOSYS,
			    "drops needs the kfree_skb tracepoint, which this kernel lacks; boot "
			    "one built with CONFIG_BPF_EVENTS=y");
	pointer = btf__type_by_id(btf, btf__type_by_id(btf, id)->type);
	tracepoint->btf_id = id;
	tracepoint->has_socket_argument =
		btf_vlen(btf__type_by_id(btf, pointer->type)) >= PARAMETERS_WITH_SOCKET;
	read_reasons(tracepoint, btf, btf__type_by_id(btf, reasons));
	return 0;
}

void tracepoint_free(struct tracepoint *tracepoint)
{
	for (size_t i = 0; i < tracepoint->reason_count; i++)
		free(tracepoint->reasons[i].name);
	free(tracepoint->reasons);
	*tracepoint = (struct tracepoint){ 0 };
}

u32 tracepoint_reason_value(const struct tracepoint *tracepoint, const char *name)
{
	for (size_t i = 0; i < tracepoint->reason_count; i++)
		if (strcmp(tracepoint->reasons[i].name, name) == 0)
			return tracepoint->reasons[i].value;
	return 0;
}

/* A module such as Open vSwitch has reasons of its own, which are not in the kernel's BTF. */
u32 tracepoint_reason_number(struct tracepoint *tracepoint, u32 value)
{
	struct kernel_reason wanted = { value }, *reason = NULL;
	AUTO_TEXT(name);

	if (tracepoint->reason_count)
		reason = bsearch(&wanted, tracepoint->reasons, tracepoint->reason_count,
				 sizeof(wanted), by_value);
	if (reason)
		return reason->number = reason->number ?: drop_reason_number(reason->name);
	text_printf(&name, "SUBSYSTEM_%u_REASON_%u", value >> SUBSYSTEM_SHIFT, (u16)value);
	return drop_reason_number(name.data);
}
