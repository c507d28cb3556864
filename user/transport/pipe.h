/*
 * Writing to what has a reader: a pipe, a FIFO, a socket or a terminal. A wait for the reader can be
 * interrupted, and that splits no write between "written" and "not written".
 */
#pragma once

#include "transport/sink.h"

/* Opens any path. Returns the descriptor, or -1 with errno. It waits until a FIFO has a reader. */
int pipe_open(struct sink *sink, int flags, mode_t mode);

/* The same for standard output, whose flags stay as they are: other processes may share them. */
int pipe_open_standard_output(struct sink *sink);

/* Returns 0 or -errno. After -ECANCELED nothing of it was written. Size zero only finishes the last. */
int pipe_write(struct sink *sink, const void *octets, size_t size);

void pipe_free(struct sink *sink);
