#include "control/figures.h"

#include <string.h>

#include "format/counter_names.h"
#include "fields/names.h"
#include "util/clock.h"

static struct family single(const char *key, const char *metric, const char *help, u64 value)
{
	return (struct family){ key, metric, NULL, help, 1, { { NULL, value } } };
}

static struct family with_counters(struct family family, const struct tally *tally,
				   enum counter first, enum counter last)
{
	for (enum counter counter = first; counter <= last; counter++)
		family.figures[family.count++] =
			(struct figure){ counter_names[counter].key, tally->counters[counter] };
	return family;
}

static struct family records_by_reason(const struct flow_cache_statistics *statistics)
{
	struct family family = { "records", "records_total", "end_reason",
				 .help = "Flow records made, by flowEndReason." };

	for (enum end_reason reason = END_IDLE; reason <= END_NO_ROOM; reason++)
		family.figures[family.count++] =
			(struct figure){ end_reason_name(reason), statistics->ended[reason] };
	return family;
}

static struct family by_table(const char *key, const char *help, u64 cache, u64 flows, u64 details)
{
	return (struct family){
		key,
		key,
		"table",
		help,
		3,
		{ { "cache", cache }, { "kernel_flows", flows }, { "kernel_details", details } },
	};
}

void visit_agent_figures(const struct agent *agent, family_visitor *visit, void *context)
{
	const struct flow_cache_statistics *cache = flow_cache_statistics(agent->cache);
	const struct table_sizes *sizes = &agent->kernel.traffic.tables->sizes;
	const struct fill *fill = &agent->kernel.traffic.last_fill;
	const struct tally *tally = &agent->tally;
	struct spool_status spool = exporter_spool_status(agent->exporter);
	const struct family families[] = {
		single("uptime_seconds", "uptime_seconds", "Time since the agent started.",
		       (clock_ns(CLOCK_BOOTTIME) - agent->started_ns) / NS_PER_SECOND),
		single("sample", "sampling_interval", "One packet in this many is metered.",
		       agent->settings->sample),
		single("packets_seen", "packets_seen_total", "Packets that the programs saw.",
		       tally->counters[COUNTER_SEEN]),
		with_counters((struct family){ "packets", "packets_total", "fate",
					       .help = "What became of the packets seen." },
			      tally, COUNTER_METERED, COUNTER_LAST_FATE),
		single("ignored_octets", "ignored_octets_total",
		       "IP octets of the packets that found no room.", tally->ignored_octets),
		with_counters(
			(struct family){
				"irregular", "irregular_packets_total", "reason",
				.help = "Packets with a sound IP header that could not be read to the end." },
			tally, COUNTER_CHAIN_CUT_SHORT, COUNTER_LAST_REMARK),
		with_counters(
			(struct family){
				"details_dropped", "details_dropped_total", "detail",
				.help = "Details that found no room. Their packets are counted." },
			tally, COUNTER_CHAINS_DROPPED, COUNTER_KINDS_DROPPED),
		with_counters(
			(struct family){
				"drops", "drops_total", "fate",
				.help = "What became of the packets that the kernel dropped." },
			&agent->drop_tally, COUNTER_METERED, COUNTER_LAST_FATE),
		single("drops_missed", "drops_missed_total",
		       "Drops in any namespace that came while the program was running on their CPU.",
		       drop_hook_misses(&agent->kernel.drop_hook)),
		by_table("table_entries", "Entries in use at the last poll.", cache->flows,
			 fill->flows, fill->details),
		by_table("table_capacity", "Entries that each table has room for.",
			 agent->settings->max_flows, sizes->flows, sizes->details),
		records_by_reason(cache),
		single("polls", "polls_total", "Polls of the kernel's tables.", agent->polls),
		single("early_polls", "early_polls_total", "Polls made early, as a table filled.",
		       agent->early_polls),
		single("clients_dropped", "clients_dropped_total",
		       "Control and metrics clients that were refused, too slow or too many.",
		       agent->clients_dropped),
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

	for (size_t i = 0; i < ARRAY_SIZE(families); i++)
		visit(context, &families[i]);
}

#define TARGET_COUNTER(key, help, value) single(key, "target_" key "_total", help, value)

void get_target_figures(const struct target_status *status, struct family figures[TARGET_FIGURES])
{
	const struct family families[] = {
		single("up", "target_up", "1 if the target is working.",
		       status->state == TARGET_UP),
		single("records_queued", "target_records_queued", "Records that wait in memory.",
		       status->backlog.queued),
		single("records_spooled", "target_records_spooled",
		       "Records that wait in the spool.", status->backlog.spooled),
		TARGET_COUNTER("records_sent", "Flow records sent.", status->records_sent),
		TARGET_COUNTER("records_dropped", "Flow records that the queue had no room for.",
			       status->backlog.dropped.flows),
		TARGET_COUNTER("packets_dropped", "Packets in the dropped records.",
			       status->backlog.dropped.packets),
		TARGET_COUNTER("octets_dropped", "IP octets in the dropped records.",
			       status->backlog.dropped.octets),
		TARGET_COUNTER("records_damaged", "Spooled records that could not be read back.",
			       status->backlog.damaged),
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
