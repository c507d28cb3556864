#include "source/kernel/maps/programs.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <fcntl.h>
#include <linux/capability.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/utsname.h>
#include <unistd.h>

/* Declared again, because the static analyzer believes that no system function frees memory. */
void bpf_object__destroy_skeleton(struct bpf_object_skeleton *s);

#include "tc.skel.h"
#include "util/text.h"
#include "xdp.skel.h"

#define OLDEST_KERNEL "6.1"
#define LOG_VARIABLE "IPFIXMETER_BPF_LOG"
#define VERIFIER_STATISTICS 4 /* a log level */

const char *const program_names[PROGRAM_KINDS] = {
	"XDP",
	"TC ingress",
	"TC egress",
	"TC ingress without Ethernet",
	"TC egress without Ethernet",
};

int programs_check_privileges(struct error *error)
{
	static const struct {
		int number;
		const char *name;
	} needed[] = {
		{ CAP_BPF, "CAP_BPF" },
		{ CAP_PERFMON, "CAP_PERFMON" }, /* for variable offsets into a packet */
		{ CAP_NET_ADMIN, "CAP_NET_ADMIN" },
	};
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = { 0 };
	AUTO_TEXT(missing);
	u64 held;

	syscall(SYS_capget, &header, sets);
	held = (u64)sets[1].effective << 32 | sets[0].effective;
	if (held & BIT(CAP_SYS_ADMIN))
		held |= BIT(CAP_BPF) | BIT(CAP_PERFMON);
	for (size_t i = 0; i < ARRAY_SIZE(needed); i++) {
		if (!(held & BIT(needed[i].number))) {
			text_separate(&missing, 0, ", ");
			text_add(&missing, needed[i].name);
		}
	}
	if (missing.length)
		return FAIL(error, EPERM,
			    "metering in the kernel needs %s; run as root, for example with sudo",
			    missing.data);
	return 0;
}

int programs_check_kernel(struct error *error)
{
	struct utsname system;

	if (uname(&system) == 0 && strverscmp(system.release, OLDEST_KERNEL) < 0)
		return FAIL(error, ENOSYS,
			    "Linux %s is too old for the BPF programs; boot " OLDEST_KERNEL
			    " or later",
			    system.release);
	return 0;
}

void programs_init(struct programs *programs, const struct tables *tables, u32 sample,
		   const struct parser_settings *parser)
{
	*programs = (struct programs){
		.tables = tables,
		.settings = {
			.front_slots = tables->sizes.front_slots,
			.flow_capacity = tables->sizes.flows,
			.detail_capacity = tables->sizes.details,
			.sample = sample,
			.parser = *parser,
		},
	};
	randomize(&programs->settings.seed, sizeof(programs->settings.seed));
	/* libbpf's own messages run to many lines. They are for whoever asks for them. */
	if (!getenv(LOG_VARIABLE))
		libbpf_set_print(NULL);
}

void programs_close(struct programs *programs)
{
	for (int kind = 0; kind < PROGRAM_KINDS; kind++)
		if (programs->loaded[kind].id)
			close_fd(&programs->loaded[kind].fd);
	memset(programs->loaded, 0, sizeof(programs->loaded));
}

/* The verifier writes "stack depth 8+0+40", with a term for each function. */
static u32 stack_size(char *statistics)
{
	char *term = strstr(statistics, "stack depth ");
	u32 sum = 0;

	for (term = term ? term + strlen("stack depth") : ""; *term == ' ' || *term == '+';)
		sum += strtoul(term + 1, &term, 10);
	return sum;
}

static int load_object(const struct programs *programs, struct bpf_object *object,
		       struct program *loaded)
{
	struct bpf_program *program = bpf_object__next_program(object, NULL);
	struct bpf_prog_info info = { 0 };
	char statistics[16384] = "";
	int result = 0, fd;

	for (int index = 0; index < MAP_COUNT && !result; index++)
		result = bpf_map__reuse_fd(bpf_object__find_map_by_name(object, map_names[index]),
					   programs->tables->fds[index]);
	if (!getenv(LOG_VARIABLE)) {
		bpf_program__set_log_buf(program, statistics, sizeof(statistics));
		bpf_program__set_log_level(program, VERIFIER_STATISTICS);
	}
	result = result ?: bpf_object__load(object);
	if (!result)
		result = bpf_obj_get_info_by_fd(bpf_program__fd(program), &info,
						&(u32){ sizeof(info) });
	if (result)
		return result;
	fd = fcntl(bpf_program__fd(program), F_DUPFD_CLOEXEC, 0);
	if (fd < 0)
		return -errno;
	*loaded = (struct program){ fd, info.id, info.verified_insns, stack_size(statistics) };
	return 0;
}

/* The two skeletons are alike but for their types. */
#define LOAD_SKELETON(name, programs, program_settings, loaded)                 \
	({                                                                      \
		struct name *skeleton = name##__open();                         \
		int outcome = -ENOMEM;                                          \
		if (skeleton) {                                                 \
			skeleton->rodata->settings = (program_settings);        \
			outcome = load_object(programs, skeleton->obj, loaded); \
			name##__destroy(skeleton);                              \
		}                                                               \
		outcome;                                                        \
	})

static int load(struct programs *programs, enum program_kind kind, struct error *error)
{
	struct program_settings settings = programs->settings;
	struct program *loaded = &programs->loaded[kind];
	int result;

	settings.egress = kind == PROGRAM_TC_EGRESS || kind == PROGRAM_TC_EGRESS_BARE;
	settings.ethernet = kind < PROGRAM_TC_INGRESS_BARE;
	result = kind == PROGRAM_XDP ? LOAD_SKELETON(xdp_bpf, programs, settings, loaded) :
				       LOAD_SKELETON(tc_bpf, programs, settings, loaded);
	if (!result)
		return 0;
	return FAIL(error, -result,
		    "the kernel refused the %s program: %s; set " LOG_VARIABLE "=1 to see why",
		    program_names[kind], strerror(-result));
}

int programs_get(struct programs *programs, enum program_kind kind, const struct program **result,
		 struct error *error)
{
	int status = programs->loaded[kind].id ? 0 : load(programs, kind, error);

	if (!status)
		*result = &programs->loaded[kind];
	return status;
}
