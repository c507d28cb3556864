#include "record/names.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

static const char *const names[][256] = {
	[NAMES_PROTOCOL] = { [0] = "HOP",    [1] = "ICMP",   [2] = "IGMP",	[4] = "IPIP",
			     [6] = "TCP",    [17] = "UDP",   [33] = "DCCP",	[41] = "IPv6",
			     [43] = "RH",    [44] = "FRAG",  [47] = "GRE",	[50] = "ESP",
			     [51] = "AH",    [58] = "ICMP6", [59] = "NoNxt",	[60] = "DST",
			     [89] = "OSPF",  [103] = "PIM",  [112] = "VRRP",	[115] = "L2TP",
			     [132] = "SCTP", [135] = "MOB",  [136] = "UDPLite", [139] = "HIP",
			     [140] = "SHIM6" },
	[NAMES_EH_TYPE] = { [0] = "HOP",
			    [43] = "RH",
			    [44] = "FRAG",
			    [50] = "ESP",
			    [51] = "AH",
			    [60] = "DST",
			    [135] = "MOB",
			    [139] = "HIP",
			    [140] = "SHIM6",
			    [253] = "EXP253",
			    [254] = "EXP254" },
	[NAMES_EH_BIT] = { "DST", "HOP", "NoNxt", "UNK", "FRA0", "RH", "FRA1", "MOB", "ESP", "AH",
			   "HIP", "SHIM6", "EXP253", "EXP254" },
	[NAMES_TCP_FLAG] = { "FIN", "SYN", "RST", "PSH", "ACK", "URG", "ECE", "CWR", "AE", "0x200",
			     "0x400", "0x800" },
	[NAMES_TCP_KIND] = { "EOL",
			     "NOP",
			     "MSS",
			     "WS",
			     "SACK_PERM",
			     "SACK",
			     "ECHO",
			     "ECHO_REPLY",
			     "TS",
			     [19] = "MD5",
			     [27] = "QS",
			     [28] = "UTO",
			     [29] = "AO",
			     [30] = "MPTCP",
			     [34] = "TFO",
			     [69] = "ENO",
			     [172] = "ACCECN0",
			     [174] = "ACCECN1",
			     [253] = "EXP1",
			     [254] = "EXP2" },
	[NAMES_UDP_KIND] = { "EOL", "NOP", "APC", "FRAG", "MDS", "MRDS", "REQ", "RES", "TIME",
			     "AUTH", [127] = "EXP", [192] = "UCMP", [193] = "UENC",
			     [254] = "UEXP" },
};

void add_name(struct text *out, enum name_set set, unsigned int number)
{
	if (names[set][number])
		text_add(out, names[set][number]);
	else
		text_add_number(out, number);
}

/* As the RFCs, /etc/protocols, tcpdump, Wireshark and nftables spell them. */
static const struct {
	enum name_set set;
	u8 number;
	const char *names[7];
} other_names[] = {
	{ NAMES_EH_TYPE, 0, { "hbh", "hop-by-hop", "hopopt", "hopopts" } },
	{ NAMES_EH_TYPE, 43, { "routing", "route", "rt", "ipv6-route" } },
	{ NAMES_EH_TYPE, 44, { "fragment", "ipv6-frag" } },
	{ NAMES_EH_TYPE,
	  60,
	  { "destination", "dest", "dstopt", "dstopts", "destopt", "destopts", "ipv6-opts" } },
	{ NAMES_EH_TYPE, 135, { "mobility", "mh", "mobility-header" } },
	{ NAMES_PROTOCOL, 4, { "ipencap" } },
	{ NAMES_PROTOCOL, 41, { "ip6" } },
	{ NAMES_PROTOCOL, 58, { "icmpv6", "ipv6-icmp" } },
	{ NAMES_PROTOCOL, 59, { "ipv6-nonxt" } },
	{ NAMES_TCP_KIND, 2, { "maxseg" } },
	{ NAMES_TCP_KIND, 3, { "wscale", "window", "window-scale" } },
	{ NAMES_TCP_KIND, 4, { "sackok", "sack-permitted" } },
	{ NAMES_TCP_KIND, 8, { "timestamp", "timestamps" } },
	{ NAMES_TCP_KIND, 19, { "md5sig" } },
	{ NAMES_TCP_KIND, 28, { "user-timeout" } },
	{ NAMES_TCP_KIND, 29, { "tcp-ao" } },
	{ NAMES_TCP_KIND, 30, { "multipath" } },
	{ NAMES_TCP_KIND, 34, { "fastopen" } },
	{ NAMES_UDP_KIND, 3, { "fragment" } },
	{ NAMES_UDP_KIND, 8, { "timestamp", "timestamps" } },
};

static bool is_name(const char *name, const char *written)
{
	for (; name; name++, written++) {
		name += strspn(name, "-_");
		written += strspn(written, "-_");
		if (!*name || tolower((u8)*name) != tolower((u8)*written))
			return !*name && !*written;
	}
	return false;
}

int number_of_name(enum name_set set, const char *name)
{
	for (int number = 0; number < 256; number++)
		if (is_name(names[set][number], name))
			return number;
	for (size_t i = 0; i < ARRAY_SIZE(other_names); i++) {
		bool applies = other_names[i].set == set ||
			       (other_names[i].set == NAMES_EH_TYPE && set == NAMES_PROTOCOL);

		for (size_t j = 0; applies && j < ARRAY_SIZE(other_names[i].names); j++)
			if (is_name(other_names[i].names[j], name))
				return other_names[i].number;
	}
	return -1;
}

void add_bit_names(struct text *out, enum name_set set, const u64 *words, size_t word_count,
		   const char *quote)
{
	size_t start = out->length;

	for (size_t word = 0; word < word_count; word++) {
		for (u64 bits = words[word]; bits; bits &= bits - 1) {
			text_separate(out, start, ",");
			text_add(out, quote);
			add_name(out, set, 64 * word + __builtin_ctzll(bits));
			text_add(out, quote);
		}
	}
}

void add_labelled_bits(struct text *out, const char *label, enum name_set set, const u64 *words,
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

void add_chain(struct text *out, const struct chain *chain)
{
	size_t start = out->length;

	for (u32 i = 0; i < chain->run_count; i++) {
		text_separate(out, start, ",");
		add_name(out, NAMES_EH_TYPE, chain->runs[i].type);
		if (chain->runs[i].count > 1)
			text_printf(out, "×%u", chain->runs[i].count);
	}
	if (chain->runs_dropped)
		text_add(out, ",…");
}

void add_address(struct text *out, const u8 *address, bool ipv6)
{
	char spelt[INET6_ADDRSTRLEN];

	if (ipv6) {
		text_add(out, inet_ntop(AF_INET6, address, spelt, sizeof(spelt)));
		return;
	}
	/* inet_ntop() would go through sprintf(). */
	for (size_t i = 0; i < sizeof(struct in_addr); i++) {
		if (i)
			text_add(out, ".");
		text_add_number(out, address[i]);
	}
}

void add_endpoint(struct text *out, const struct flow_key *key, bool source)
{
	bool has_ports = !flow_key_is_icmp(key) && (key->source_port || key->destination_port);
	bool ipv6 = key->flags & KEY_IPV6;

	text_add(out, ipv6 && has_ports ? "[" : "");
	add_address(out, source ? key->source : key->destination, ipv6);
	if (has_ports) {
		text_add(out, ipv6 ? "]:" : ":");
		text_add_number(out, BE16(source ? key->source_port : key->destination_port));
	}
}

void add_named_interface(struct text *out, const char *name, u32 ifindex)
{
	if (name)
		text_add_printable(out, name);
	else
		text_printf(out, "if%u", ifindex);
}

void add_interface(struct text *out, const struct interface_names *interfaces, u32 ifindex)
{
	add_named_interface(out, interface_names_find(interfaces, ifindex), ifindex);
}

void add_exporter_address(struct text *out, const struct exporter_id *exporter)
{
	add_address(out, exporter->address, exporter->address_size == sizeof(exporter->address));
}

size_t parse_exid(const char *text, u32 *exid)
{
	const char *digits = text + (strncasecmp(text, "0x", 2) == 0 ? 2 : 0);
	size_t length = strspn(digits, "0123456789abcdefABCDEF");

	*exid = strtoul(digits, NULL, 16);
	return !digits[length] && (length == 4 || length == 8) ? length / 2 : 0;
}

const char *end_reason_name(enum end_reason reason)
{
	static const char *const reasons[] = {
		[END_IDLE] = "idle",	 [END_ACTIVE] = "active", [END_DETECTED] = "closed",
		[END_FORCED] = "forced", [END_NO_ROOM] = "full",
	};

	return reasons[reason];
}
