#include "export/outlet.h"

#include <string.h>

void outlet_configure(struct outlet *outlet, const struct export_settings *settings,
		      const char *global_filter)
{
	outlet->takes_drops = settings->drop_records != DROPS_NONE;
	filter_free(&outlet->filter);
	if (strcmp(settings->filter, global_filter) != 0)
		filter_compile(&outlet->filter, settings->filter, &(struct error){ 0 });
}

static void submit_gathered(struct outlet *outlet, enum track track, enum when_full when_full)
{
	struct batch *batch = batch_trim(outlet->gathered[track]);

	outlet->gathered[track] = NULL;
	target_submit(outlet->target, batch, when_full);
	batch_release(batch);
}

/* Copies fill the messages, and keep no shared batch alive for the sake of a few of its records. */
static void gather(struct outlet *outlet, const struct batch *from, struct flow_record record,
		   enum when_full when_full)
{
	enum track track = track_of(&record);

	record.details = flow_details_share(record.details);
	while (!batch_add(&outlet->gathered[track], &record, &from->interfaces))
		submit_gathered(outlet, track, when_full);
	outlet->gathered[track]->sample = from->sample;
	outlet->gathered[track]->time_ns = from->time_ns;
}

bool outlet_offer(struct outlet *outlet, struct batch *batch, enum when_full when_full)
{
	bool wanted = outlet->takes_drops || track_of(batch->records) != TRACK_DROPS;

	if (wanted && !outlet->filter)
		return target_submit(outlet->target, batch, when_full);
	for (size_t i = 0; i < batch->count; i++) {
		if (wanted &&
		    filter_matches(outlet->filter, &batch->records[i], &batch->interfaces))
			gather(outlet, batch, batch->records[i], when_full);
		else
			outlet->records_filtered++;
	}
	return !target_wait(outlet->target, 0);
}

void outlet_flush(struct outlet *outlet, enum when_full when_full)
{
	for (enum track track = 0; track < TRACKS; track++)
		if (outlet->gathered[track])
			submit_gathered(outlet, track, when_full);
}
