/* Metering in the kernel, as the daemon sees it: configure, poll, close. */
#pragma once

#include "kernel/drops/hook.h"
#include "kernel/drops/program.h"
#include "kernel/handover/handover.h"
#include "kernel/interfaces/detours.h"
#include "kernel/maps/counting.h"
#include "kernel/maps/drain.h"

struct kernel_meter {
	struct drain_receiver receiver;
	struct drainer *drainer;
	struct counting traffic, drops;
	/* Tables that the programs of an earlier agent or of earlier settings counted into. */
	struct tables **retired;
	size_t retired_count;
	bool inherited;
	struct stored_files inherited_files; /* the owner takes the descriptors */

	struct interface_set interfaces;
	struct link_store stored_links;
	struct netlink_listener monitor;
	struct link_events events; /* since the last pass began */
	struct detours detours;

	struct tracepoint tracepoint;
	struct drop_hook drop_hook;
	struct drop_interfaces drop_interfaces;

	/* Readable when a table is filling up. It outlives the rings, which go with the tables. */
	int wakeup_fd;
};

/* Takes over what an earlier agent left. Close the meter after a failure too. */
int kernel_meter_open(struct kernel_meter *meter, const struct drain_receiver *receiver,
		      struct error *error);

/*
 * Programs for new settings replace the old ones in place; kernel_meter_follow_links() attaches
 * and detaches. After a failure the old settings count on, and have missed nothing.
 */
int kernel_meter_configure(struct kernel_meter *meter, const struct settings *settings,
			   struct error *error);

/* Drains the tables that kernel_meter_configure() or kernel_meter_silence() retired. */
int kernel_meter_drain_retired(struct kernel_meter *meter, struct error *error);

/*
 * For an agent that cannot start: hands `receiver` what the inherited tables hold, and leaves them
 * counting. `sample` is the settings' rate, or zero. The meter can only be closed afterwards.
 */
int kernel_meter_drain_inherited(struct kernel_meter *meter, const struct drain_receiver *receiver,
				 u32 sample, struct error *error);

int kernel_meter_poll(struct kernel_meter *meter, struct error *error);

/* Call when wakeup_fd is readable. False if a poll has emptied the table since. */
bool kernel_meter_wants_poll(struct kernel_meter *meter);

/* Call when monitor.fd is readable. Returns true if kernel_meter_follow_links() has work. */
bool kernel_meter_read_events(struct kernel_meter *meter);

/* Works for a short while. Returns true while the links that it last listed are not all done. */
bool kernel_meter_follow_links(struct kernel_meter *meter);

/* Ends all counting, and retires the tables. */
void kernel_meter_silence(struct kernel_meter *meter);

/* With `keep_attached`, the programs stay for the next agent. */
void kernel_meter_close(struct kernel_meter *meter, bool keep_attached);
