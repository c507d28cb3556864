/*
 * Finds how flows were translated. Conntrack's events tell of new connections, which spares most
 * queries, and of those that are removed early, which a query would come too late for.
 */
#pragma once

#include "annotate/lookup.h"
#include "util/error.h"

struct nat;

/* `boot_offset_ns` leads from our CLOCK_BOOTTIME to the flows' clock. */
int nat_open(struct nat **opened, u64 boot_offset_ns, struct error *error);
void nat_close(struct nat *nat);

/* Takes up to LOOKUP_BATCH. */
void nat_look_up(struct nat *nat, struct lookup *lookups, size_t count);

/* When this is readable, call nat_read_events(). */
int nat_event_fd(const struct nat *nat);
void nat_read_events(struct nat *nat);

/* How often the kernel has dropped events. Any thread may ask. */
u64 nat_overruns(const struct nat *nat);
