#include "pipeline/failed_start.h"

#include "kernel/handover/runtime_folder.h"
#include "util/log.h"

struct saver {
	struct agent *agent;
	struct keeper keeper;
	struct loss held; /* in the keeper's file */
};

/* If that fails, the file stays in the store. */
static void save(struct kept_file *file)
{
	struct error error;

	if (kept_file_save(file, runtime_folder(), &error))
		log_warning("%s; these flows are lost if systemd does not try again", error.text);
}

static void finish_file(struct saver *saver)
{
	struct loss ignored = agent_ignored(saver->agent);
	bool is_needed =
		saver->held.flows || ignored.packets > saver->agent->ignored_before.packets;
	struct kept_file file;

	keeper_set_ignored(&saver->keeper, &ignored);
	file = keeper_take_file(&saver->keeper);
	if (file.header && is_needed)
		save(&file);
	else if (saver->held.flows)
		log_warning("%llu flows with %llu packets are lost", saver->held.flows,
			    saver->held.packets);
	kept_file_close(&file, is_needed);
	saver->held = (struct loss){ 0 };
}

/* Each generation gets a file, in which all its parts wait. */
static struct drain_stage *begin_tables(void *context, const struct tables *tables)
{
	const struct table_sizes *sizes = &tables->sizes;
	struct saver *saver = context;
	struct error error;

	finish_file(saver);
	if (keeper_start_file(&saver->keeper, sizeof(struct kept_flow), 0, 0,
			      sizes->cpus * sizes->front_lines + sizes->flows + sizes->cpus,
			      &error))
		log_warning("%s", error.text);
	keeper_set_metering(
		&saver->keeper,
		(struct metering){ tables->sample, remains_lookups(&saver->agent->remains) });
	saver->keeper.source = (struct part_source){ tables->id, tables->cpu_values };
	return keeper_stage(&saver->keeper);
}

static void hold(void *context, struct drained_flow *flows, size_t count)
{
	struct saver *saver = context;

	for (size_t i = 0; i < count; i++)
		keeper_hold(&saver->keeper, &flows[i], NULL);
}

static void save_counts(struct agent *agent)
{
	struct saver saver = { agent };
	struct drain_receiver receiver = { hold, &saver, &agent->tally, &agent->drop_tally,
					   .begin = begin_tables };
	struct error error;

	keeper_init(&saver.keeper, &saver.held);
	if (kernel_meter_drain_inherited(&agent->kernel, &receiver,
					 agent->settings ? agent->settings->sample : 0, &error))
		log_warning("%s", error.text);
	finish_file(&saver);
}

void failed_start_leave(struct agent *agent)
{
	struct remains *remains = &agent->remains;

	interface_set_remove_filters(&agent->kernel.interfaces);
	if (runtime_folder() && remains->count < MAX_SAVED_FILES)
		save_counts(agent);
	for (size_t i = 0; runtime_folder() && i < remains->count; i++)
		if (!remains->files[i].path)
			save(&remains->files[i]);
	if (remains->count || agent->kernel.retired_count)
		log_info("what the last agent has counted is kept for the next start");
}
