/* The first records of a send window, as the rows of one insert. */
#pragma once

#include "format/row.h"
#include "queue/send_window.h"

#define MAX_ROWS (SEND_WINDOW_SLICES * BATCH_RECORDS)

struct rows {
	struct send_window *window;
	const struct export_settings *settings;
	struct row_source source;
	u64 first_id;

	size_t count;
	u32 earliest, latest; /* of their times */
	u64 stored[MAX_ROWS / 64]; /* a bit for each that the table already has */
	size_t stored_count;

	size_t done, slice, place; /* how far they have been spelt */
};

/* Takes at least one record, and at most `limit`. None counts as stored or spelt. */
void rows_choose(struct rows *rows, size_t limit);

/* Takes row numbers, one to a line. False if the text is anything else. */
bool rows_mark_stored(struct rows *rows, const char *numbers);

/* Adds some more of those that are not stored, or nothing at their end. */
void rows_spell(void *context, struct text *part);
