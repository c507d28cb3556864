/* A set of tables, with the programs that count into it and the ring by which they call. */
#pragma once

#include "kernel/maps/programs.h"

struct counting {
	struct tables *tables; /* NULL if nothing is counted */
	struct programs programs;
	struct ring_buffer *wakeups;
	struct fill last_fill; /* at the last poll */
};

struct counting_plan {
	struct table_sizes sizes;
	u32 sample;
	struct parser_settings parser;
};

bool counting_suits(const struct counting *counting, const struct counting_plan *plan);

/*
 * Shares the first fragments of any `previous` tables. `epoll_fd` becomes readable when a table is
 * filling up. Close it after a failure too.
 */
int counting_open(struct counting *counting, const struct counting_plan *plan,
		  const struct tables *previous, int epoll_fd, struct error *error);

/* Takes the wakeups. False if a poll has emptied the tables since. */
bool counting_wants_poll(struct counting *counting);

/* Returns the tables, if there are any, for the caller to drain and free. */
struct tables *counting_close(struct counting *counting);
