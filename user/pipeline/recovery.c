#include "pipeline/recovery.h"

#include "kernel/handover/runtime_folder.h"
#include "kernel/handover/service.h"
#include "pipeline/feed.h"
#include "util/log.h"

/* After that, conntrack may have given the part's addresses and ports to another connection. */
#define MAX_AGE_FOR_LOOKUP_NS (30 * NS_PER_SECOND)

struct recovery {
	struct agent *agent;
	u64 now_ns;
	struct metering metering; /* of the file being read */
	struct loss missing; /* what the last agent held, less what has been found */
};

void recovery_open(struct agent *agent)
{
	const struct kernel_meter *kernel = &agent->kernel;

	if (agent->settings)
		runtime_folder_reclaim(agent->settings->control_path);
	if (runtime_folder())
		remains_add_saved(&agent->remains, runtime_folder());
	for (size_t i = 0; i < kernel->inherited_files.count; i++)
		remains_add(&agent->remains, kernel->inherited_files.fds[i]);
	remains_mend(&agent->remains, kernel->retired, kernel->retired_count);
	agent->ignored_before = remains_ignored(&agent->remains);
}

static void begin_file(void *context, const struct kept_context *kept)
{
	struct recovery *recovery = context;
	struct agent *agent = recovery->agent;
	const struct interface_names *names = &kept->interfaces;

	for (size_t i = 0; i < names->count; i++)
		interface_names_set(&agent->interfaces, names->entries[i].ifindex,
				    names->entries[i].name, recovery->now_ns);
	agent_publish_names(agent);
	agent->keeper.source = kept->source;
	recovery->metering = kept->metering;
}

/* The keeper counts the flow anew, so it leaves what the last agent held. */
static void count_found(struct recovery *recovery, const struct flow *flow)
{
	struct loss amount = loss_of_flow(flow), *missing = &recovery->missing;
	struct agent *agent = recovery->agent;

	agent->recovered.flows++;
	agent->recovered.packets += amount.packets;
	amount = (struct loss){ MIN(amount.flows, missing->flows),
				MIN(amount.packets, missing->packets),
				MIN(amount.octets, missing->octets) };
	loss_subtract(missing, amount);
	loss_subtract(agent->keeper.held, amount);
}

static void take_part(void *context, struct drained_flow *part, const struct annotation *annotation,
		      bool was_waiting)
{
	struct recovery *recovery = context;
	struct agent *agent = recovery->agent;
	bool is_recent = part->flow.counts.last_ns + MAX_AGE_FOR_LOOKUP_NS > recovery->now_ns;

	feed_expect(agent, recovery->metering);
	count_found(recovery, &part->flow);
	if (!annotation && was_waiting && is_recent)
		feed_parts(agent, part, 1);
	else
		feed_annotated(agent, part,
			       annotation		?:
				       agent->annotator ? &late_annotation :
							  NULL);
}

static void tell_loss(struct agent *agent, const struct loss *lost)
{
	if (loss_is_none(lost))
		return;
	agent->lost = *lost;
	exporter_add_not_sent(agent->exporter, lost);
	loss_subtract(agent->keeper.held, *lost);
	log_warning(
		"the last agent did not stop in order, and %llu flows with %llu packets that it "
		"held are lost%s",
		lost->flows, lost->packets,
		service_has_store() ? "" : "; under systemd they would have been kept");
}

void recovery_take(struct agent *agent, u64 now_ns)
{
	struct recovery recovery = { agent, now_ns, .missing = *agent->keeper.held };
	bool any_file = agent->remains.count;

	remains_drain(&agent->remains,
		      &(struct remains_receiver){ begin_file, take_part, &recovery });
	if (agent->recovered.flows)
		log_info("recovered %llu flows with %llu packets that the last agent held",
			 agent->recovered.flows, agent->recovered.packets);
	/* An entry that has been wiped looks free. */
	if (any_file && recovery.missing.flows && !agent->remains.damaged)
		agent->remains.damaged = 1;
	tell_loss(agent, &recovery.missing);
}
