#include "ipfix/options.h"

/* Stored files know these IDs: one with other fields takes a new one, below 512. */
enum {
	TEMPLATE_INTERFACE = 272,
	TEMPLATE_SAMPLING_WITH_ALGORITHM, /* no longer sent */
	TEMPLATE_METERING,
	TEMPLATE_EXPORTING,
	TEMPLATE_METERING_CLASSIC,
	TEMPLATE_EXPORTING_CLASSIC,
	TEMPLATE_SAMPLING,
};

static struct encoded_record *start(struct options_record *record, u16 template_id)
{
	record->template_id = template_id;
	encoded_record_clear(&record->encoded);
	return &record->encoded;
}

/*
 * nfdump takes the name from the description. Version 1.7.1 also reads nothing from the scope, and
 * expects nothing else behind it than the index. That leaves the name to be the scope.
 */
void options_interface(struct options_record *record, u32 ifindex, const char *name)
{
	struct encoded_record *out = start(record, TEMPLATE_INTERFACE);

	put_string(out, IE_INTERFACE_NAME, name);
	put_unsigned(out, IE_INGRESS, ifindex);
	put_string(out, IE_INTERFACE_DESCRIPTION, name);
}

/*
 * Deprecated element 34, in four octets, is the form that most collectors read. nfcapd 1.7.1
 * ignores it beside samplingAlgorithm (35).
 */
void options_sampling(struct options_record *record, u32 domain, u32 one_in)
{
	struct encoded_record *out = start(record, TEMPLATE_SAMPLING);

	put_unsigned(out, IE_OBSERVATION_DOMAIN, domain);
	put_unsigned(out, IE_SAMPLING_INTERVAL, one_in);
}

/* The classic profile repeats no element, so its first time is in seconds. */
static void put_times(struct encoded_record *out, bool classic, const struct loss *loss)
{
	if (classic)
		put_unsigned(out, IE_OBSERVED_SECONDS, loss->first_ns / NS_PER_SECOND);
	else
		put_unsigned(out, IE_OBSERVED_MILLISECONDS, loss->first_ns / NS_PER_MS);
	put_unsigned(out, IE_OBSERVED_MILLISECONDS, loss->last_ns / NS_PER_MS);
}

void options_metering_reliability(struct options_record *record,
				  const struct export_settings *settings,
				  const struct loss *ignored)
{
	bool classic = settings->profile == PROFILE_CLASSIC;
	struct encoded_record *out =
		start(record, classic ? TEMPLATE_METERING_CLASSIC : TEMPLATE_METERING);

	put_unsigned(out, IE_OBSERVATION_DOMAIN, settings->observation_domain);
	put_unsigned(out, IE_IGNORED_PACKETS, ignored->packets);
	put_unsigned(out, IE_IGNORED_OCTETS, ignored->octets);
	put_times(out, classic, ignored);
}

void options_exporting_reliability(struct options_record *record,
				   const struct export_settings *settings, u32 process_id,
				   const struct loss *not_sent)
{
	bool classic = settings->profile == PROFILE_CLASSIC;
	struct encoded_record *out =
		start(record, classic ? TEMPLATE_EXPORTING_CLASSIC : TEMPLATE_EXPORTING);

	put_unsigned(out, IE_EXPORTING_PROCESS, process_id);
	put_unsigned(out, IE_NOT_SENT_FLOWS, not_sent->flows);
	put_unsigned(out, IE_NOT_SENT_PACKETS, not_sent->packets);
	put_unsigned(out, IE_NOT_SENT_OCTETS, not_sent->octets);
	put_times(out, classic, not_sent);
}
