#include "pipeline/replay.h"

#include <stdlib.h>

#include "cache/timeouts.h"
#include "capture/packet.h"
#include "transport/sink.h"

static void pass_on(struct replay *replay, struct flow_record *record)
{
	if (replay->summary)
		summary_add(replay->summary, record, &replay->interfaces.names);
	exporter_add(replay->exporter, record);
}

static void export_flow(void *context, struct flow_record *record)
{
	struct replay *replay = context;

	replay->records++;
	exporter_set_sample(replay->exporter, replay->settings->sample);
	exporter_set_interfaces(replay->exporter, &replay->interfaces.names);
	pass_on(replay, record);
}

/* Full batches are faster, but would delay a live pipe and blur the times of rotating files. */
static bool wants_prompt_records(const struct settings *settings)
{
	struct target_address target;

	for (size_t i = 0; i < settings->targets.count; i++) {
		target = settings_target_address(settings->targets.items[i]);
		if (sink_rotates(&target))
			return true;
	}
	return string_list_has(&settings->operands, "-");
}

void replay_init(struct replay *replay, const struct settings *settings)
{
	*replay = (struct replay){
		.settings = settings,
		.parser_settings = settings_for_parser(settings),
		.intake.cache =
			flow_cache_new(settings->max_flows, &replay->tally, export_flow, replay),
		.summary = summary_new(settings),
		.flush_each_poll = wants_prompt_records(settings),
	};
	replay->fragments = fragment_table_new(&replay->parser_settings, settings->sample);
	flow_cache_set_timeouts(replay->intake.cache, timeouts_of(settings, 0));
	randomize(&replay->random, sizeof(replay->random));
	replay->random |= 1;
}

void replay_free(struct replay *replay)
{
	flow_cache_free(replay->intake.cache);
	numbering_free(&replay->interfaces);
	free(replay->fragments);
	summary_free(replay->summary);
}

static void set_time(struct replay *replay)
{
	if (!replay->exporter)
		replay->exporter = exporter_start(replay->settings, false);
	exporter_set_time(replay->exporter, MAX(replay->clock_ns, replay->stored_ns));
}

static void catch_up(struct replay *replay)
{
	set_time(replay);
	intake_settle(&replay->intake);
}

void replay_pause(struct replay *replay)
{
	if (replay->flush_each_poll && replay->exporter)
		exporter_flush(replay->exporter);
}

static void poll_cache(struct replay *replay)
{
	catch_up(replay);
	flow_cache_expire(replay->intake.cache, replay->clock_ns);
	replay_pause(replay);
	replay->next_poll_ns = replay->clock_ns + settings_poll_ns(replay->settings);
}

void replay_packet(struct replay *replay, const struct captured_packet *packet)
{
	struct observation *seen = &replay->parser.seen;
	u64 *counters = replay->tally.counters;
	u32 sample = replay->settings->sample;
	bool sampled = sample == 1 || random_one_in(&replay->random, sample);
	enum counter fate;

	replay->clock_ns = MAX(replay->clock_ns, packet->time_ns);
	if (UNLIKELY(replay->clock_ns >= replay->next_poll_ns))
		poll_cache(replay);
	fate = parse_captured(&replay->parser, &replay->parser_settings, packet);
	if (LIKELY(fate == COUNTER_METERED))
		fate = fragment_table_track(replay->fragments, &replay->parser, packet->time_ns,
					    sampled);
	else if (!sampled)
		fate = COUNTER_UNSAMPLED;
	counters[COUNTER_SEEN]++;
	counters[fate]++;
	if (UNLIKELY(fate != COUNTER_METERED))
		return;
	if (UNLIKELY(seen->remark))
		counters[seen->remark]++;
	counters[COUNTER_EXIDS_DROPPED] += seen->exids_dropped;
	intake_packet(&replay->intake, seen, packet->time_ns);
}

/* A batch of stored records names its interfaces, so metered ones must not be in it. */
void replay_end_batch(struct replay *replay)
{
	if (replay->exporter)
		exporter_flush(replay->exporter);
}

void replay_set_export_time(struct replay *replay, u64 time_ns)
{
	if (time_ns > replay->stored_ns)
		replay_pause(replay);
	replay->stored_ns = MAX(replay->stored_ns, time_ns);
}

void replay_stored(struct replay *replay, struct flow_record *record)
{
	set_time(replay);
	exporter_set_sample(replay->exporter, record_origin(record)->sample);
	pass_on(replay, record);
}

bool replay_gave_up(const struct replay *replay)
{
	return replay->exporter && exporter_gave_up(replay->exporter);
}

bool replay_finish(struct replay *replay)
{
	catch_up(replay);
	flow_cache_expire(replay->intake.cache, replay->clock_ns);
	flow_cache_flush(replay->intake.cache);
	return exporter_finish(replay->exporter);
}
