#include <time.h>

#include "format/lines.h"
#include "format/names.h"

static void add_times(struct text *out, const struct flow_counts *counts)
{
	u64 start_ms = counts->first_ns / NS_PER_MS;
	u64 duration_ms = counts->last_ns / NS_PER_MS - start_ms;
	time_t seconds = (time_t)(start_ms / 1000);
	char spelt[32];
	struct tm local;

	strftime(spelt, sizeof(spelt), "%F %T", localtime_r(&seconds, &local));
	text_printf(out, "%s.%03llu %llu.%03llus ", spelt, start_ms % 1000, duration_ms / 1000,
		    duration_ms % 1000);
}

static void add_flow(struct text *out, const struct flow *flow,
		     const struct interface_names *interfaces)
{
	const struct flow_key *key = &flow->key;
	u16 type_and_code = BE16(key->destination_port);

	add_interface(out, interfaces, key->ifindex);
	text_add(out, key->flags & KEY_EGRESS ? " out " : " in ");
	add_name(out, NAMES_PROTOCOL, key->protocol);
	text_add(out, " ");
	add_endpoint(out, key, true);
	text_add(out, " > ");
	add_endpoint(out, key, false);
	text_printf(out, " packets=%llu octets=%llu", flow->counts.packets, flow->counts.octets);
	if (key->ingress_ifindex) {
		text_add(out, " from=");
		add_interface(out, interfaces, key->ingress_ifindex);
	}
	for (u32 i = 0; i < key->vlan_count; i++)
		text_printf(out, i ? ",%u" : " vlan=%u", key->vlan[i]);
	if (flow_key_is_icmp(key))
		text_printf(out, " type=%u code=%u", type_and_code >> 8, type_and_code & 0xff);
}

static void add_bits(struct text *out, const char *label, enum name_set set, const u64 *words,
		     size_t word_count)
{
	u64 any = 0;

	for (size_t i = 0; i < word_count; i++)
		any |= words[i];
	if (any) {
		text_printf(out, " %s=", label);
		add_bit_names(out, set, words, word_count, "");
	}
}

static void add_extension_headers(struct text *out, const struct flow_record *record)
{
	struct record_view view;
	u64 bits = record_eh_bits(record);

	record_view_init(&view, record, EH_VIEW_CHAINS, PROFILE_FULL);
	for (u32 i = 0; i < view.chain_count; i++) {
		text_add(out, i ? "|" : " eh=");
		add_chain(out, view.chains[i]);
		text_printf(out, "(%u)", view.chains[i]->octets);
	}
	if (!view.chain_count)
		add_bits(out, "eh", NAMES_EH_BIT, &bits, 1);
	if (!view.eh_complete)
		text_add(out, " eh-cut-short");
}

static void add_options(struct text *out, const struct flow_record *record)
{
	bool tcp = record->flow.key.protocol == PROTOCOL_TCP;
	u64 kinds[KIND_WORDS];

	record_kinds_seen(record, kinds);
	add_bits(out, "options", tcp ? NAMES_TCP_KIND : NAMES_UDP_KIND, kinds, KIND_WORDS);
	for (unsigned int list = 0; list < EXID_LISTS; list++) {
		const char *label = !list ? " exids=" : tcp ? " exids32=" : " unsafe-exids=";

		for (u32 i = 0; i < record_exid_count(record, list); i++)
			text_printf(out, "%s0x%0*x", i ? "," : label, tcp && list ? 8 : 4,
				    record->details->exids->values[list][i]);
	}
}

void format_text(struct text *out, const struct record_view *view,
		 const struct interface_names *interfaces)
{
	const struct flow_record *record = view->record;
	u64 flags = record->flow.counts.marks & MARK_TCP_BITS;

	add_times(out, &record->flow.counts);
	add_flow(out, &record->flow, interfaces);
	add_bits(out, "flags", NAMES_TCP_FLAG, &flags, 1);
	if (!view->classic) {
		add_extension_headers(out, record);
		add_options(out, record);
	}
	text_printf(out, " end=%s\n", end_reason_name(record->end_reason));
}
