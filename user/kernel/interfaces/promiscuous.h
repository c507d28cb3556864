/*
 * Promiscuous mode, through the memberships of a packet socket that receives nothing. The kernel
 * counts those and drops them with the socket, so no crash leaves an interface promiscuous.
 */
#pragma once

#include "base.h"
#include "util/error.h"

/* Returns the socket, or -errno. */
int promiscuous_open(struct error *error);

/* Returns 0 or -errno. */
int promiscuous_set(int fd, u32 ifindex, bool on);
