/* Listening sockets. These return the socket or -errno. */
#pragma once

#include "util/error.h"

/* Replaces a socket that a dead agent left, and nothing else. */
int listen_for_control(const char *path, struct error *error);

int listen_for_metrics(const char *address, struct error *error);
