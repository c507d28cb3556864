#include "kernel/handover/service.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include "util/text.h"

bool service_has_store(void)
{
	return getenv("NOTIFY_SOCKET");
}

void service_keep(int fd, const char *name_format, ...)
{
	va_list arguments;
	AUTO_TEXT(state);

	/* Polling a map reports an error, on which systemd would close it. */
	text_add(&state, "FDSTORE=1\nFDPOLL=0\nFDNAME=");
	va_start(arguments, name_format);
	text_vprintf(&state, name_format, arguments);
	va_end(arguments);
	sd_pid_notify_with_fds(0, 0, state.data, &fd, 1);
}

void service_forget(const char *name_format, ...)
{
	va_list arguments;
	AUTO_TEXT(state);

	text_add(&state, "FDSTOREREMOVE=1\nFDNAME=");
	va_start(arguments, name_format);
	text_vprintf(&state, name_format, arguments);
	va_end(arguments);
	sd_notify(0, state.data);
}

bool service_fd_is(int fd, const char *pattern)
{
	char target[32] = "";
	AUTO_TEXT(path);

	text_printf(&path, "/proc/self/fd/%d", fd);
	return readlink(path.data, target, sizeof(target) - 1) > 0 &&
	       fnmatch(pattern, target, 0) == 0;
}

void service_note_progress(void)
{
	sd_notify(0, "WATCHDOG=1\nEXTEND_TIMEOUT_USEC=30000000");
}
