#include "format/counter_names.h"

const struct counter_name counter_names[COUNTER_COUNT] = {
	[COUNTER_SEEN] = { "seen", "seen" },
	[COUNTER_METERED] = { "metered", "metered" },
	[COUNTER_IGNORED] = { "ignored", "ignored: no room in the table" },
	[COUNTER_UNSAMPLED] = { "unsampled", "not sampled" },
	[COUNTER_NOT_IP] = { "not_ip", "not IP" },
	[COUNTER_LINK_TRUNCATED] = { "link_truncated", "link header truncated" },
	[COUNTER_LINK_TOO_DEEP] = { "link_too_deep", "too many tags or labels" },
	[COUNTER_BAD_IP_HEADER] = { "bad_ip_header", "bad IP header" },
	[COUNTER_CHAIN_CUT_SHORT] = { "chain_cut_short", "header chain cut short" },
	[COUNTER_TRANSPORT_TRUNCATED] = { "transport_truncated", "TCP or UDP header truncated" },
	[COUNTER_BAD_TCP_OPTION] = { "bad_tcp_option", "bad TCP option length" },
	[COUNTER_BAD_UDP_ALIGNMENT] = { "bad_udp_alignment", "bad UDP option alignment" },
	[COUNTER_BAD_UDP_OCS] = { "bad_udp_ocs", "bad UDP option checksum" },
	[COUNTER_BAD_UDP_OPTION_LENGTH] = { "bad_udp_option_length", "bad UDP option length" },
	[COUNTER_BAD_UDP_FRAG] = { "bad_udp_frag", "bad UDP FRAG option" },
	[COUNTER_FRAGMENT_UNMATCHED] = { "fragment_unmatched", "fragment without its first" },
	[COUNTER_CHAINS_DROPPED] = { "chains", "chains not listed" },
	[COUNTER_EXIDS_DROPPED] = { "exids", "ExIDs not listed" },
	[COUNTER_KINDS_DROPPED] = { "option_kinds", "high option kinds not noted" },
};
