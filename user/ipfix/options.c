#include "ipfix/options.h"

#include <string.h>

enum {
	TEMPLATE_INTERFACE = 272,
	TEMPLATE_SAMPLING,
	TEMPLATE_METERING,
	TEMPLATE_EXPORTING,
	TEMPLATE_METERING_CLASSIC,
	TEMPLATE_EXPORTING_CLASSIC,
};

#define SAMPLING_RANDOM 2

static u8 *add_field(struct options_record *record, enum element_id id)
{
	u8 *place = record->data + record->size;

	record->fields[record->field_count++] =
		(struct field){ .id = id, .size = elements[id].size };
	record->size += elements[id].size;
	return place;
}

static void add_number(struct options_record *record, enum element_id id, u64 number)
{
	put_number(add_field(record, id), number, elements[id].size);
}

/* An IPFIX string must be UTF-8, and an interface's name need not be. */
static void add_string(struct options_record *record, enum element_id id, const char *string)
{
	u8 *to = add_field(record, id);

	for (size_t at = 0; string[at];) {
		size_t size = utf8_size(string + at);

		if (at + size >= elements[id].size)
			break;
		memcpy(to + at, size ? string + at : "?", MAX(size, 1));
		at += MAX(size, 1);
	}
}

/*
 * nfdump takes the name from the description. Version 1.7.1 also reads nothing from the scope, and
 * expects nothing else behind it than the index. That leaves the name to be the scope.
 */
struct options_record options_interface(u32 ifindex, const char *name)
{
	struct options_record record = { .template_id = TEMPLATE_INTERFACE };

	add_string(&record, IE_INTERFACE_NAME, name);
	add_number(&record, IE_INGRESS, ifindex);
	add_string(&record, IE_INTERFACE_DESCRIPTION, name);
	return record;
}

/* Deprecated element 34, in four octets, is the one form that all collectors read rightly. */
struct options_record options_sampling(const struct export_settings *settings, u32 one_in)
{
	struct options_record record = { .template_id = TEMPLATE_SAMPLING };

	add_number(&record, IE_OBSERVATION_DOMAIN, settings->observation_domain);
	add_number(&record, IE_SAMPLING_INTERVAL, one_in);
	add_number(&record, IE_SAMPLING_ALGORITHM, SAMPLING_RANDOM);
	return record;
}

/* The classic profile repeats no element, so its first time is in seconds. */
static void add_times(struct options_record *record, bool classic, const struct loss *loss)
{
	if (classic)
		add_number(record, IE_OBSERVED_SECONDS, loss->first_ns / NS_PER_SECOND);
	else
		add_number(record, IE_OBSERVED_MILLISECONDS, loss->first_ns / NS_PER_MS);
	add_number(record, IE_OBSERVED_MILLISECONDS, loss->last_ns / NS_PER_MS);
}

struct options_record options_metering_reliability(const struct export_settings *settings,
						   const struct loss *ignored)
{
	bool classic = settings->profile == PROFILE_CLASSIC;
	struct options_record record = {
		.template_id = classic ? TEMPLATE_METERING_CLASSIC : TEMPLATE_METERING,
	};

	add_number(&record, IE_OBSERVATION_DOMAIN, settings->observation_domain);
	add_number(&record, IE_IGNORED_PACKETS, ignored->packets);
	add_number(&record, IE_IGNORED_OCTETS, ignored->octets);
	add_times(&record, classic, ignored);
	return record;
}

struct options_record options_exporting_reliability(const struct export_settings *settings,
						    u32 process_id, const struct loss *not_sent)
{
	bool classic = settings->profile == PROFILE_CLASSIC;
	struct options_record record = {
		.template_id = classic ? TEMPLATE_EXPORTING_CLASSIC : TEMPLATE_EXPORTING,
	};

	add_number(&record, IE_EXPORTING_PROCESS, process_id);
	add_number(&record, IE_NOT_SENT_FLOWS, not_sent->flows);
	add_number(&record, IE_NOT_SENT_PACKETS, not_sent->packets);
	add_number(&record, IE_NOT_SENT_OCTETS, not_sent->octets);
	add_times(&record, classic, not_sent);
	return record;
}
