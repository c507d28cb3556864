#include "control/figures.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "record/names.h"
#include "util/clock.h"
#include "util/log.h"

u64 daemon_state_uptime_seconds(const struct daemon_state *state)
{
	return (clock_ns(CLOCK_BOOTTIME) - state->started_ns) / NS_PER_SECOND;
}

static int largest_first(const void *first, const void *second)
{
	const struct figure *a = first, *b = second;

	if (a->value != b->value)
		return a->value > b->value ? -1 : 1;
	return strcmp(a->key, b->key);
}

size_t get_drop_figures(const struct totals *totals, struct figure figures[MAX_DROP_REASONS])
{
	size_t count = 0;

	for (u32 reason = 1; reason < MAX_DROP_REASONS; reason++)
		if (totals->drops[reason])
			figures[count++] =
				(struct figure){ drop_reason_name(reason), totals->drops[reason] };
	qsort(figures, count, sizeof(*figures), largest_first);
	return count;
}

static void visit_drop_reasons(const struct totals *totals, family_visitor *visit, void *context)
{
	struct figure figures[MAX_DROP_REASONS];

	visit(context, &(struct family){ "dropped_packets", "dropped_packets_total", "reason",
					 "Packets that the kernel dropped, by its reason.",
					 get_drop_figures(totals, figures), figures });
}

struct subject_set {
	const char *label, *words;
	enum name_set names;
	size_t first, count;
};

/* What has a name is there from the start, so that its first packets show as an increase. */
static void visit_subject_set(const struct totals *totals, const struct subject_set *set,
			      family_visitor *visit, void *context)
{
	const struct {
		const char *unit, *words;
		const u64 *values;
	} measures[] = {
		{ "flows", "Flow records", totals->flows },
		{ "packets", "Packets in flow records", totals->packets },
		{ "drops", "Packets in drop records", totals->dropped },
	};
	char names[OPTION_KINDS][16], key[32], metric[48], help[96];
	struct figure figures[OPTION_KINDS];
	AUTO_TEXT(name);

	for (size_t number = 0; number < set->count; number++) {
		text_clear(&name);
		add_name(&name, set->names, number);
		copy_string(names[number], sizeof(names[0]), name.data);
	}
	for (size_t i = 0; i < ARRAY_SIZE(measures); i++) {
		struct family family = { key, metric, set->label, help, 0, figures };

		snprintf(key, sizeof(key), "%s_%s", set->label, measures[i].unit);
		snprintf(metric, sizeof(metric), "%s_total", key);
		snprintf(help, sizeof(help), "%s with each %s.", measures[i].words, set->words);
		for (size_t number = 0; number < set->count; number++) {
			u64 value = measures[i].values[set->first + number];

			if (value || !isdigit(names[number][0]))
				figures[family.count++] = (struct figure){ names[number], value };
		}
		visit(context, &family);
	}
}

static void visit_subjects(const struct totals *totals, family_visitor *visit, void *context)
{
	static const struct subject_set sets[] = {
		{ "header", "IPv6 extension header", NAMES_EH_BIT, FIRST_HEADER_SUBJECT,
		  EH_BIT_COUNT },
		{ "tcp_option", "TCP option", NAMES_TCP_KIND, FIRST_TCP_SUBJECT, OPTION_KINDS },
		{ "udp_option", "UDP option", NAMES_UDP_KIND, FIRST_UDP_SUBJECT, OPTION_KINDS },
	};

	for (size_t i = 0; i < ARRAY_SIZE(sets); i++)
		visit_subject_set(totals, &sets[i], visit, context);
}

void visit_figures(const struct daemon_state *state, family_visitor *visit, void *context)
{
	struct spool_status spool = exporter_spool_status(state->exporter);
	struct loss filtered = exporter_filtered(state->exporter);
	const struct family families[] = {
		single("uptime_seconds", "uptime_seconds", "Time since the agent started.",
		       daemon_state_uptime_seconds(state)),
		single("clients_dropped", "clients_dropped_total",
		       "Control and metrics clients that were refused, too slow or too many.",
		       state->clients_dropped),
		single("log_lines_lost", "log_lines_lost_total",
		       "Lines of the log that standard error did not take.", log_lines_lost()),
		single("records_filtered", "records_filtered_total",
		       "Records that the global filter left out.", filtered.flows),
		single("packets_filtered", "packets_filtered_total",
		       "Packets of traffic in the records that it left out.", filtered.packets),
		single("octets_filtered", "octets_filtered_total",
		       "IP octets of traffic in the records that it left out.", filtered.octets),
		single("spool_octets", "spool_octets", "Octets in the spool.", spool.octets),
		single("spool_capacity", "spool_capacity", "Octets that the spool has room for.",
		       spool.capacity),
		single("spool_orphaned_records", "spool_orphaned_records",
		       "Spooled records of targets that are no longer set.",
		       spool.orphaned_records),
		single("spool_evicted_records", "spool_evicted_records_total",
		       "Orphaned records that were deleted for their room.", spool.evicted_records),
		single("spool_unreadable_files", "spool_unreadable_files",
		       "Files in the spool that are left alone.", spool.unreadable_files),
	};

	state->report->visit_figures(state->source, visit, context);
	for (size_t i = 0; i < ARRAY_SIZE(families); i++)
		visit(context, &families[i]);
	visit_drop_reasons(state->totals, visit, context);
	visit_subjects(state->totals, visit, context);
}

#define TARGET_COUNTER(key, help, value) single(key, "target_" key "_total", help, value)

void get_target_figures(const struct target_status *status, struct family figures[TARGET_FIGURES])
{
	const struct family families[] = {
		single("up", "target_up", "1 if the target is working.",
		       status->state == TARGET_UP),
		single("records_queued", "target_records_queued", "Records that wait in memory.",
		       status->queue.queued),
		single("records_spooled", "target_records_spooled",
		       "Records that wait in the spool.", status->queue.spooled),
		TARGET_COUNTER("records_sent", "Flow records sent.", status->queue.sent),
		TARGET_COUNTER("records_dropped", "Flow records that the queue had no room for.",
			       status->queue.dropped.flows),
		TARGET_COUNTER("packets_dropped", "Packets in the dropped records.",
			       status->queue.dropped.packets),
		TARGET_COUNTER("octets_dropped", "IP octets in the dropped records.",
			       status->queue.dropped.octets),
		TARGET_COUNTER("records_filtered", "Records that its own options left out.",
			       status->records_filtered),
		TARGET_COUNTER("drop_records_shed",
			       "Drop records that their share had no room for.",
			       status->drop_records_shed),
		TARGET_COUNTER("records_damaged", "Spooled records that could not be read back.",
			       status->queue.damaged),
		TARGET_COUNTER("records_lost_earlier",
			       "Records that an earlier process lost, and could not tell of.",
			       status->queue.lost_earlier),
		TARGET_COUNTER("messages_sent", "IPFIX messages sent.", status->messages_sent),
		TARGET_COUNTER("messages_refused", "UDP messages that drew an ICMP error.",
			       status->messages_refused),
		TARGET_COUNTER("chains_cut", "Chains left out so that a record fit a message.",
			       status->omissions.chains),
		TARGET_COUNTER("records_made_plain",
			       "Records sent without their lists and MAC addresses.",
			       status->omissions.plain_records),
		TARGET_COUNTER("outages", "Times that the target went down.", status->outages),
	};

	_Static_assert(ARRAY_SIZE(families) == TARGET_FIGURES, "callers have room for all");
	memcpy(figures, families, sizeof(families));
}

const char *target_state_name(enum target_state state)
{
	static const char *const names[] = { "starting", "up", "down" };

	return names[state];
}
