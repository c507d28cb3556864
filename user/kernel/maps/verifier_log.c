#include "kernel/maps/verifier_log.h"

#include <string.h>

#define LINES_QUOTED 3
#define LINE_MAX_SIZE 160
#define REPORT_START "\nVerification failed: " /* Linux 7.3 adds pages of context to the cause */

static const struct {
	const char *sign, *explanation;
} known_causes[] = {
	{ "btf_vmlinux is malformed",
	  "this kernel has no BTF; boot one built with CONFIG_DEBUG_INFO_BTF=y" },
	{ "in-kernel BTF is malformed",
	  "this kernel's BTF is damaged; boot one built with a newer pahole" },
	{ "non-JITed programs",
	  "the BPF JIT compiler is off or missing; run 'sysctl net.core.bpf_jit_enable=1', "
	  "which needs CONFIG_BPF_JIT=y" },
};

/* The verifier closes its log with figures, whatever the outcome. */
static bool is_statistics(const char *line)
{
	static const char *const starts[] = { "processed ",	 "verification time", "stack depth",
					      "insns processed", "subprog ",	      "\n" };

	for (size_t i = 0; i < ARRAY_SIZE(starts); i++)
		if (strncmp(line, starts[i], strlen(starts[i])) == 0)
			return true;
	return false;
}

static void quote_last_lines(struct text *out, const char *log)
{
	const char *last[LINES_QUOTED], *end = strstr(log, REPORT_START) ?: strchr(log, 0);
	size_t count = 0, start = out->length;

	for (const char *line = log; line < end; line += *line == '\n') {
		if (!is_statistics(line))
			last[count++ % LINES_QUOTED] = line;
		line = strchrnul(line, '\n');
	}
	for (size_t i = count - MIN(count, LINES_QUOTED); i < count; i++) {
		const char *line = last[i % LINES_QUOTED];

		text_add(out, out->length == start ? ", after: " : " | ");
		text_add_octets(out, line, MIN(strcspn(line, "\n"), LINE_MAX_SIZE));
	}
}

void verifier_explain_refusal(struct text *out, int cause, const char *log)
{
	for (size_t i = 0; i < ARRAY_SIZE(known_causes); i++) {
		if (strstr(log, known_causes[i].sign)) {
			text_add(out, known_causes[i].explanation);
			return;
		}
	}
	text_add(out, strerror(cause));
	quote_last_lines(out, log);
	text_add(out,
		 "; build with another clang, or report it with the log from " LOG_VARIABLE "=1");
}
