/* One line on standard error for each call, whatever the arguments hold. */
#pragma once

#include "base.h"
#include "util/error.h"

PRINTF_LIKE(2) void log_line(const char *level, const char *format, ...);

#define log_info(...) log_line("", __VA_ARGS__)
#define log_warning(...) log_line("warning: ", __VA_ARGS__)
#define log_error(...) log_line("error: ", __VA_ARGS__)

/*
 * For a daemon: from now on a thread writes the lines, so that a standard error that takes nothing
 * holds up nobody. The oldest of too many that wait are lost. Only the main thread may call this.
 */
void log_in_background(void);
u64 log_lines_lost(void);

/* Writes a whole line, and ends the process. It needs no memory. */
__attribute__((noreturn)) void log_and_die(const char *line);
