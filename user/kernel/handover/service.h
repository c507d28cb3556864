/* What the daemon asks of systemd, besides readiness. Without systemd nothing is kept. */
#pragma once

#include "base.h"
#include "util/error.h"

#define KEPT_FILE_NAME "ipfixmeter-flows" /* which /proc shows for a file of kept flows */
#define STORED_CLSACT "clsact"
#define STORED_PROMISCUOUS "promiscuous"

bool service_has_store(void);

/* Puts a descriptor in the service's file descriptor store, where it outlives the daemon. */
PRINTF_LIKE(2) void service_keep(int fd, const char *name_format, ...);
PRINTF_LIKE(1) void service_forget(const char *name_format, ...);

/* Whether a glob matches what /proc calls a descriptor, such as "anon_inode:bpf-map". */
bool service_fd_is(int fd, const char *pattern);

/* Holds off the watchdog, and the timeout of a start or stop, for another 30 s. */
void service_note_progress(void);
