#include "sink/writer.h"

#include <unistd.h>

#include "format/lines.h"
#include "util/clock.h"

#define LINES_PER_WRITE_SIZE 32768
#define PAUSE_NS (100 * NS_PER_MS)
#define PROBE_NS (900 * NS_PER_MS) /* so that each wakeup of an idle target sends one */
#define QUIET_NS (2 * NS_PER_SECOND) /* without a refusal, before a UDP outage is over */
#define QUIET_FOR_SPOOL_NS (5 * NS_PER_SECOND) /* ARP takes 3 s to give up on a host */
#define REPEAT_NS (500 * NS_PER_MS)
#define OPEN_ATTEMPTS 2 /* the first can end by moving a damaged file aside */

void writer_init(struct writer *writer, const struct target_spec *spec, struct bulletin *bulletin,
		 bool live)
{
	static const struct sink_operations *const sinks[] = {
		[TARGET_UDP] = &udp_sink,     [TARGET_TCP] = &stream_sink,
		[TARGET_SCTP] = &stream_sink, [TARGET_TLS] = &stream_sink,
		[TARGET_DTLS] = &dtls_sink,   [TARGET_FILE] = &file_sink,
		[TARGET_JSON] = &file_sink,   [TARGET_TEXT] = &file_sink,
	};

	*writer = (struct writer){
		.sink = { sinks[spec->address.kind], spec->address, spec->settings, .live = live,
			  .fd = -1 },
		.bulletin = bulletin,
	};
	if (spec->address.kind != TARGET_JSON && spec->address.kind != TARGET_TEXT)
		writer->session = ipfix_session_new();
}

void writer_free(struct writer *writer)
{
	ipfix_session_free(writer->session);
	ipfix_numbering_clear(&writer->sink.numbering);
	interface_names_free(&writer->interfaces);
	interface_names_free(&writer->current_interfaces);
	text_free(&writer->lines);
}

int writer_preflight(const struct writer *writer, struct error *error)
{
	const struct sink *sink = &writer->sink;

	return sink->operations->preflight ? sink->operations->preflight(sink, error) : 0;
}

void writer_close(struct writer *writer)
{
	writer->sink.operations->close(&writer->sink);
	writer->open = false;
}

static void announce_again(struct writer *writer)
{
	writer->announced_sample = 0;
	writer->announced_interfaces = 0;
}

static void tell_all_again(struct writer *writer)
{
	ipfix_forget_templates(writer->session);
	announce_again(writer);
}

bool writer_holds_back(const struct writer *writer)
{
	return writer->has_spool && writer->reachability.verdict != REACHABLE;
}

/* A handshake leaves no doubt. */
void writer_doubt(struct writer *writer)
{
	if (writer->sink.operations == &udp_sink && writer->reachability.verdict == REACHABLE)
		reachability_lose(&writer->reachability, NULL);
}

static void take_names(struct writer *writer, const struct interface_names *names, u64 now_ns)
{
	for (size_t i = 0; i < names->count; i++)
		interface_names_set(&writer->interfaces, names->entries[i].ifindex,
				    names->entries[i].name, now_ns);
}

void writer_prepare(struct writer *writer, const struct batch *batch)
{
	bool spooled_names = batch && batch->interfaces.count;

	writer->sample = batch ? batch->sample : atomic_load(&writer->bulletin->sample);
	if (writer->sink.live)
		writer->sink.time_ns = clock_ns(CLOCK_REALTIME);
	else if (batch)
		writer->sink.time_ns = batch->time_ns;
	if (bulletin_copy_interfaces(writer->bulletin, &writer->current_interfaces) ||
	    (writer->has_spooled_names && !spooled_names)) {
		u64 now_ns = monotonic_ns();

		take_names(writer, &writer->current_interfaces, now_ns);
		interface_names_forget_before(&writer->interfaces, now_ns);
	}
	if (spooled_names)
		take_names(writer, &batch->interfaces, 0);
	writer->has_spooled_names = spooled_names;
}

/* Acts on what a sink answered. Returns 0 or -errno, with the writer closed unless it is -EAGAIN. */
static int heed(struct writer *writer, int result, const struct error *error)
{
	if (result < 0) {
		writer_close(writer);
		return result == -EAGAIN ? -ETIMEDOUT : result;
	}
	if (result == SINK_TOO_LARGE) {
		tell_all_again(writer);
		return -EAGAIN;
	}
	if (result == SINK_REFUSED)
		reachability_lose(&writer->reachability, error);
	return 0;
}

int writer_open(struct writer *writer, struct error *error)
{
	struct sink *sink = &writer->sink;
	int result = SINK_ROTATE;

	for (int attempt = 0; attempt < OPEN_ATTEMPTS && result == SINK_ROTATE; attempt++) {
		writer_close(writer);
		result = sink->operations->open(sink, error);
	}
	if (result > 0)
		result = FAIL(error, EIO, "the file is damaged again and again");
	if (result)
		return heed(writer, result, error);
	if (writer->session)
		ipfix_session_start(writer->session, &sink->settings, &sink->numbering,
				    sink->operations->datagrams);
	announce_again(writer);
	writer->refresh_due_ns = monotonic_ns() + sink->settings.template_refresh_ns;
	writer->statistics_due_ns = monotonic_ns() + sink->settings.statistics_ns;
	writer->repeated_sample = 1; /* what a collector takes for granted */
	writer->open = true;
	return 0;
}

/* A collector mostly goes away between two polls. That is worth finding out if records can wait. */
static int write_message(struct writer *writer, const u8 *message, size_t size, struct error *error)
{
	struct sink *sink = &writer->sink;
	int result;

	sink->cautious = (writer->has_spool || sink->operations == &dtls_sink) &&
			 monotonic_ns() - writer->written_ns > PAUSE_NS;
	result = sink->operations->write(sink, message, size, error);
	writer->written_ns = monotonic_ns();
	if (result == SINK_OK || result == SINK_REFUSED) {
		ipfix_message_sent(writer->session);
		writer->messages++;
	}
	if (result == SINK_OK &&
	    reachability_gain(&writer->reachability,
			      writer->has_spool ? QUIET_FOR_SPOOL_NS : QUIET_NS) &&
	    writer->has_spool)
		tell_all_again(
			writer); /* what it was told meanwhile may have got lost in silence */
	return heed(writer, result, error);
}

static int send_message(struct writer *writer, struct error *error)
{
	size_t size;
	const u8 *message =
		ipfix_message_end(writer->session, writer->sink.time_ns / NS_PER_SECOND, &size);
	int result = size ? write_message(writer, message, size, error) : 0;

	ipfix_message_begin(writer->session, writer->sink.message_size);
	return result;
}

static int add_options(struct writer *writer, const struct options_record *record,
		       struct error *error)
{
	int result = 0;

	while (!result && !ipfix_add_options(writer->session, record))
		result = send_message(writer, error);
	return result;
}

static int announce(struct writer *writer, struct error *error)
{
	const struct interface_names *names = &writer->interfaces;
	struct options_record record;
	int result = 0;

	if (writer->announced_sample == writer->sample &&
	    writer->announced_interfaces == names->version)
		return 0;
	if (writer->announced_sample != writer->sample) {
		options_sampling(&record, writer->sink.settings.observation_domain, writer->sample);
		result = add_options(writer, &record, error);
	}
	for (size_t i = 0; i < names->count && !result; i++) {
		const struct interface_name *entry = &names->entries[i];

		if (entry->version > writer->announced_interfaces) {
			options_interface(&record, entry->ifindex, entry->name);
			result = add_options(writer, &record, error);
		}
	}
	if (result)
		return result;
	writer->announced_sample = writer->sample;
	writer->announced_interfaces = names->version;
	writer->announced_ns = monotonic_ns();
	return send_message(writer, error);
}

int writer_send_statistics(struct writer *writer, struct error *error)
{
	const struct export_settings *settings = &writer->sink.settings;
	struct loss ignored = bulletin_ignored(writer->bulletin);
	struct options_record record;
	int result;

	if (!writer->session)
		return 0;
	writer->statistics_due_ns = monotonic_ns() + settings->statistics_ns;
	ipfix_message_begin(writer->session, writer->sink.message_size);
	options_metering_reliability(&record, settings, &ignored);
	result = add_options(writer, &record, error);
	options_exporting_reliability(&record, settings, getpid(), &writer->not_sent);
	result = result ?: add_options(writer, &record, error);
	return result ?: send_message(writer, error);
}

/*
 * A collector that comes back knows nothing. While it refuses, each message carries its
 * Templates, and the options records go out once a second.
 */
static void prepare_for_restart(struct writer *writer, u64 now_ns)
{
	if (writer->refusals_heeded != writer->sink.messages_refused) {
		writer->refusals_heeded = writer->sink.messages_refused;
		writer->announcement_refused = true;
		ipfix_forget_templates(writer->session);
	}
	if (writer->announcement_refused && now_ns - writer->announced_ns >= NS_PER_SECOND) {
		writer->announcement_refused = false;
		announce_again(writer);
	}
	/* Without records, the sampling rate serves to find out whether it still refuses. */
	if (writer_holds_back(writer) && now_ns - writer->announced_ns >= PROBE_NS)
		writer->announced_sample = 0;
}

static int add_due_templates(struct writer *writer, struct error *error)
{
	int result = 0;

	while (!result && !ipfix_add_due_templates(writer->session))
		result = send_message(writer, error);
	return result;
}

/* What was sent once may have got lost: RFC 7011, section 8.4. */
static int repeat_news(struct writer *writer, u64 now_ns, struct error *error)
{
	bool new_rate = writer->sample != writer->repeated_sample;

	if (!writer->repeat_due_ns && (new_rate || ipfix_has_new_templates(writer->session)))
		writer->repeat_due_ns = now_ns + REPEAT_NS;
	if (!writer->repeat_due_ns || now_ns < writer->repeat_due_ns)
		return 0;
	writer->repeat_due_ns = 0;
	writer->repeated_sample = writer->sample;
	if (new_rate)
		writer->announced_sample = 0;
	ipfix_repeat_new_templates(writer->session);
	return add_due_templates(writer, error) ?: send_message(writer, error);
}

static int refresh_templates(struct writer *writer, u64 now_ns, struct error *error)
{
	int result;

	prepare_for_restart(writer, now_ns);
	if (now_ns < writer->refresh_due_ns)
		return repeat_news(writer, now_ns, error);
	ipfix_refresh_templates(writer->session);
	announce_again(writer);
	result = add_due_templates(writer, error) ?: announce(writer, error);
	/* From its end, so that a slow refresh leaves time for records. */
	writer->refresh_due_ns = monotonic_ns() + writer->sink.settings.template_refresh_ns;
	return result;
}

int writer_maintain(struct writer *writer, struct error *error)
{
	struct sink *sink = &writer->sink;
	int result = sink->operations->check(sink, error);
	u64 now_ns = monotonic_ns();

	sink->reloaded = false;
	result = result == SINK_ROTATE ? writer_open(writer, error) : heed(writer, result, error);
	if (result || !writer->session)
		return result;
	ipfix_message_begin(writer->session, sink->message_size);
	if (sink->operations->datagrams)
		result = refresh_templates(writer, now_ns, error);
	result = result ?: announce(writer, error);
	if (!result && now_ns >= writer->statistics_due_ns)
		result = writer_send_statistics(writer, error);
	return result;
}

static int send_lines(struct writer *writer, const struct flow_record *records, size_t count,
		      struct error *error)
{
	struct sink *sink = &writer->sink;
	struct text *lines = &writer->lines;
	size_t taken = 0;
	int result;

	text_clear(lines);
	for (; taken < count && lines->length < LINES_PER_WRITE_SIZE; taken++) {
		struct record_view view;

		record_view_init(&view, &records[taken], sink->settings.eh_view,
				 sink->settings.profile);
		if (sink->address.kind == TARGET_JSON)
			format_json(lines, &view, &writer->interfaces);
		else
			format_text(lines, &view, &writer->interfaces);
	}
	result = sink->operations->write(sink, lines->data, lines->length, error);
	return heed(writer, result, error) ?: (int)taken;
}

int writer_send(struct writer *writer, const struct batch_slice *slice, struct error *error)
{
	const struct flow_record *records = slice->batch->records + slice->start;
	size_t count = slice->end - slice->start, taken = 0;

	if (!writer->session)
		return send_lines(writer, records, count, error);
	if (writer_holds_back(writer))
		return 0;
	ipfix_message_begin(writer->session, writer->sink.message_size);
	while (taken < count && ipfix_add_flow(writer->session, &records[taken]))
		taken++;
	return send_message(writer, error) ?: writer_holds_back(writer) ? 0 : (int)taken;
}
