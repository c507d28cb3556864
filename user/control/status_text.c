#include <unistd.h>

#include "control/answers.h"

static void add_heading(struct text *out, u64 seconds)
{
	text_printf(out, "ipfixmeter " VERSION ", process %d, up ", getpid());
	if (seconds >= 86400)
		text_printf(out, "%llud ", seconds / 86400);
	text_printf(out, "%llu:%02llu:%02llu", seconds / 3600 % 24, seconds / 60 % 60,
		    seconds % 60);
}

void status_add_note(struct text *out, const char *note)
{
	text_add(out, "    ");
	text_add_printable(out, note);
	text_add(out, "\n");
}

void status_add_fill(struct text *out, const char *table, u64 used, u64 capacity)
{
	text_printf(out, STATUS_ROW " of %llu (%llu%%)\n", table, used, capacity,
		    100 * used / capacity);
}

static void add_targets(struct text *out, struct exporter *exporter)
{
	struct target_status targets[MAX_TARGETS];
	size_t count = exporter_status(exporter, targets);
	struct loss filtered = exporter_filtered(exporter);

	if (filtered.flows)
		text_printf(out, "\nLeft out by the filter\n" STATUS_ROW "\n" STATUS_ROW "\n",
			    "records", filtered.flows, "packets", filtered.packets);
	text_add(out, "\nTargets\n");
	for (const struct target_status *target = targets; target < targets + count; target++) {
		text_add(out, "  ");
		text_add_printable(out, target->name);
		text_printf(out, ": %s\n    %llu records sent, %llu queued, %llu dropped",
			    target_state_name(target->state), target->queue.sent,
			    target->queue.queued, target->queue.dropped.flows);
		if (target->queue.spooled)
			text_printf(out, ", %llu spooled", target->queue.spooled);
		if (target->records_filtered)
			text_printf(out, ", %llu filtered out", target->records_filtered);
		if (target->drop_records_shed)
			text_printf(out, ", %llu drop records shed", target->drop_records_shed);
		if (target->queue.damaged)
			text_printf(out, ", %llu damaged in the spool", target->queue.damaged);
		if (target->queue.lost_earlier)
			text_printf(out, ", %llu lost before this start",
				    target->queue.lost_earlier);
		if (target->messages_refused)
			text_printf(out, "; %llu messages refused", target->messages_refused);
		text_add(out, "\n");
		if (target->state == TARGET_DOWN)
			status_add_note(out, target->problem.text);
		if (target->spool_problem.text[0])
			status_add_note(out, target->spool_problem.text);
	}
}

static void add_spool(struct text *out, struct spool_status spool)
{
	if (!spool.path)
		return;
	text_add(out, "\nSpool in ");
	text_add_printable(out, spool.path);
	text_add(out, "\n");
	status_add_fill(out, "octets", spool.octets, spool.capacity);
	if (spool.orphaned_records || spool.evicted_records)
		text_printf(out, STATUS_ROW "\n" STATUS_ROW "\n", "records of removed targets",
			    spool.orphaned_records, "such records deleted for room",
			    spool.evicted_records);
	if (spool.unreadable_files)
		text_printf(out, STATUS_ROW "\n", "unreadable files", spool.unreadable_files);
}

static void add_drop_reasons(struct text *out, const struct totals *totals)
{
	struct figure figures[MAX_DROP_REASONS];
	size_t count = get_drop_figures(totals, figures);

	text_add(out, count ? "\nDropped packets, by the kernel's reason\n" : "");
	for (size_t i = 0; i < count; i++) {
		AUTO_TEXT(name);

		text_add_printable(&name, figures[i].key);
		text_printf(out, STATUS_ROW "\n", name.data, figures[i].value);
	}
}

void answer_status_text(struct text *out, const struct daemon_state *state)
{
	add_heading(out, daemon_state_uptime_seconds(state));
	state->report->add_text(out, state->source);
	add_drop_reasons(out, state->totals);
	add_targets(out, state->exporter);
	add_spool(out, exporter_spool_status(state->exporter));
}

void answer_status_line(struct text *out, const struct daemon_state *state)
{
	struct target_status targets[MAX_TARGETS];
	size_t count = exporter_status(state->exporter, targets), down = 0;

	for (size_t i = 0; i < count; i++)
		down += targets[i].state == TARGET_DOWN;
	state->report->add_line(out, state->source);
	text_printf(out, "Targets: %zu, %zu down.", count, down);
}
