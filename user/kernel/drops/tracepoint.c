#include "kernel/drops/tracepoint.h"

#include <bpf/btf.h>
#include <stdlib.h>
#include <string.h>

#include "drops.h"
#include "record/drop_reasons.h"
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

/* Returns the struct's size, and sets the member's offset. Zero if the kernel lacks either. */
static u32 find_member(const struct btf *btf, const char *type_name, const char *name, u32 *offset)
{
	int id = btf__find_by_name_kind(btf, type_name, BTF_KIND_STRUCT);
	const struct btf_type *type = id < 0 ? NULL : btf__type_by_id(btf, id);

	for (u32 i = 0; type && i < btf_vlen(type); i++) {
		if (strcmp(btf__name_by_offset(btf, btf_members(type)[i].name_off), name) == 0) {
			*offset = btf_member_bit_offset(type, i) / 8;
			return type->size;
		}
	}
	return 0;
}

/* Not left to libbpf: for a type that the kernel lacks, it needs CAP_SYS_ADMIN to search modules. */
static void find_tuples(struct tracepoint *tracepoint, const struct btf *btf)
{
	u32 hashes = 0, tuple = 0, destination = 0;
	u32 hash_size = find_member(btf, "nf_conntrack_tuple_hash", "tuple", &tuple);

	if (!hash_size || !find_member(btf, "nf_conn", "tuplehash", &hashes) ||
	    find_member(btf, "nf_conntrack_tuple", "dst", &destination) !=
		    sizeof(struct conntrack_tuple) ||
	    destination != offsetof(struct conntrack_tuple, destination))
		return;
	tracepoint->tuple_offsets[0] = hashes + tuple;
	tracepoint->tuple_offsets[1] = hashes + hash_size + tuple;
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
	find_tuples(tracepoint, btf);
	return 0;
}

void tracepoint_free(struct tracepoint *tracepoint)
{
	for (size_t i = 0; i < tracepoint->reason_count; i++)
		free(tracepoint->reasons[i].name);
	free(tracepoint->reasons);
	*tracepoint = (struct tracepoint){ 0 };
}

/* Some callers free with zero, which stands for no drop. */
static struct kernel_reason *find_reason(const struct tracepoint *tracepoint, u32 value)
{
	for (size_t i = 0; !value && i < tracepoint->reason_count; i++)
		if (strcmp(tracepoint->reasons[i].name, "NOT_SPECIFIED") == 0)
			return &tracepoint->reasons[i];
	if (!tracepoint->reason_count)
		return NULL;
	return bsearch(&(struct kernel_reason){ value }, tracepoint->reasons,
		       tracepoint->reason_count, sizeof(struct kernel_reason), by_value);
}

const char *tracepoint_reason_name(const struct tracepoint *tracepoint, u32 value)
{
	const struct kernel_reason *reason = find_reason(tracepoint, value);

	return reason ? reason->name : "";
}

/* A module such as Open vSwitch has reasons of its own, which are not in the kernel's BTF. */
u32 tracepoint_reason_number(struct tracepoint *tracepoint, u32 value)
{
	struct kernel_reason *reason = find_reason(tracepoint, value);
	AUTO_TEXT(name);

	if (reason)
		return reason->number = reason->number ?: drop_reason_number(reason->name);
	text_printf(&name, "SUBSYSTEM_%u_REASON_%u", value >> SUBSYSTEM_SHIFT, (u16)value);
	return drop_reason_number(name.data);
}
