#include "support/generator.h"

#include <string.h>

#include "support/tunnels.h"

struct draft {
	struct generator *generator;
	struct packet *packet;
	struct expectation *expected;
	bool fragmented;
	size_t options_size;
	u8 options[PACKET_ROOM];
};

static u32 below(struct draft *draft, u32 limit)
{
	return random_next(&draft->generator->random) % limit;
}

static bool one_in(struct draft *draft, u32 n)
{
	return below(draft, n) == 0;
}

static void add_tags(struct draft *draft)
{
	static const struct {
		u16 ethertype, size;
	} others[] = { { 0x88e7, 16 }, { 0x8903, 14 }, { 0x8909, 6 }, { 0x8926, 4 } };
	struct flow_key *key = &draft->expected->key;

	for (u32 tags = one_in(draft, 3) ? 1 + below(draft, 3) : 0; tags; tags--) {
		u16 tag = below(draft, 0x10000);

		if (one_in(draft, 3)) {
			tag %= ARRAY_SIZE(others);
			packet_tag(draft->packet, others[tag].ethertype, others[tag].size);
			continue;
		}
		packet_vlan(draft->packet, one_in(draft, 2) ? 0x8100 : 0x88a8, tag);
		if (key->vlan_count < KEY_VLANS)
			key->vlan[key->vlan_count++] = tag & 0xfff;
	}
}

static void add_link(struct draft *draft)
{
	/* Some MAC addresses start like a control word or an IP header. */
	static const u8 first_octets[] = { 0x00, 0x02, 0x44, 0x45, 0x60, 0xfe };
	struct packet *packet = draft->packet;

	packet_ethernet(packet);
	add_tags(draft);
	if (one_in(draft, 12)) {
		packet_nsh(packet, 8 + 4 * below(draft, 62), true);
		add_tags(draft);
	}
	for (int depth = 0; depth < 3 && one_in(draft, 6); depth++) {
		u8 first_octet = first_octets[below(draft, sizeof(first_octets))];
		bool control_word = one_in(draft, 2);

		packet_mpls(packet, 1 + below(draft, 3));
		packet_pseudowire(packet, control_word, first_octet);
		/* Or the frame would also read as a control word and untagged Ethernet. */
		if (control_word || first_octet >> 4)
			add_tags(draft);
		draft->expected->pseudowire = true;
	}
	if (one_in(draft, 8))
		packet_mpls(packet, 1 + below(draft, 5));
	else if (one_in(draft, 8))
		packet_pppoe(packet);
	else if (one_in(draft, 12))
		packet_nsh(packet, 8 + 4 * below(draft, 62), false);
}

static void expect_header(struct chain *chain, u8 type, unsigned int bit, size_t size)
{
	chain->bits |= 1U << bit;
	chain->octets += size;
	if (chain->runs_dropped)
		return;
	if (chain->run_count && chain->runs[chain->run_count - 1].type == type)
		chain->runs[chain->run_count - 1].count++;
	else if (chain->run_count == CHAIN_MAX_RUNS)
		chain->runs_dropped = true;
	else
		chain->runs[chain->run_count++] = (struct chain_run){ type, 1 };
}

/* The walk stops at a header of this type. Returns false, for there is no transport header. */
static bool stop_at(struct draft *draft, u8 type, bool cut_short)
{
	packet_next_header(draft->packet, type);
	packet_add(draft->packet, NULL, 16);
	draft->expected->key.protocol = type;
	draft->expected->cut_short = cut_short;
	if (cut_short)
		draft->expected->remark = COUNTER_CHAIN_CUT_SHORT;
	return false;
}

/* Ends a chain in some other way than with TCP or UDP. */
static bool end_chain_early(struct draft *draft)
{
	struct chain *chain = &draft->expected->chain;
	u8 unassigned = one_in(draft, 8) ? 255 : 148 + below(draft, 105);

	switch (below(draft, 5)) {
	case 0:
		expect_header(chain, 50, 8, 8);
		return stop_at(draft, 50, false);
	case 1:
		chain->bits |= 1U << 2;
		return stop_at(draft, 59, false);
	case 2:
		expect_header(chain, unassigned, 3, 0);
		return stop_at(draft, unassigned, true);
	case 3:
		stop_at(draft, 60, true);
		draft->packet->octets[draft->packet->size - 15] = 2; /* 24 octets, in 16 */
		return false;
	default:
		packet_fragment(draft->packet, 1, 8 + 8 * below(draft, 100), one_in(draft, 2));
		expect_header(chain, 44, 6, 8);
		draft->expected->remark = COUNTER_FRAGMENT_UNMATCHED;
		return stop_at(draft, PROTOCOL_UDP, false);
	}
}

/* Returns true if a transport header is to follow. */
static bool add_chain(struct draft *draft)
{
	static const struct {
		u8 type, bit;
	} headers[] = { { 60, 0 }, { 0, 1 },	{ 44, 4 },   { 43, 5 },	  { 135, 7 },
			{ 51, 9 }, { 139, 10 }, { 140, 11 }, { 253, 12 }, { 254, 13 } };
	u32 max_eh = draft->generator->max_eh, pick = 0, count;

	count = one_in(draft, 8) ? max_eh - below(draft, max_eh) / 4 + below(draft, 3) :
				   below(draft, 6);
	for (u32 i = 0; i < count; i++) {
		size_t units = count < 6 ? below(draft, draft->generator->jumbo ? 256 : 8) : 0;
		size_t size;
		u8 type;

		if (!i || one_in(draft, 2))
			pick = below(draft, ARRAY_SIZE(headers));
		type = headers[pick].type;
		if (i == max_eh)
			return stop_at(draft, type, true);
		size = 8 + units * (type == 44 ? 0 : type == 51 ? 4 : 8);
		packet_extension_header(draft->packet, type, size);
		expect_header(&draft->expected->chain, type, headers[pick].bit, size);
	}
	if (count < max_eh && one_in(draft, 5))
		return end_chain_early(draft);
	if (count < max_eh && one_in(draft, 8)) {
		packet_fragment(draft->packet, 2, 0, true);
		expect_header(&draft->expected->chain, 44, 4, 8);
		draft->fragmented = true;
	}
	return true;
}

static void expect_kind(struct draft *draft, u8 kind)
{
	draft->expected->kinds[kind / 64] |= 1ULL << kind % 64;
}

static void expect_exid(struct draft *draft, unsigned int list, u32 exid)
{
	struct exid_lists *exids = &draft->expected->exids;

	for (u32 i = 0; i < exids->count[list]; i++)
		if (exids->values[list][i] == exid)
			return;
	exids->values[list][exids->count[list]++] = exid;
}

/* Adds an option with random contents, whose kind is expected. */
static u8 *add_option(struct draft *draft, u8 kind, size_t size)
{
	u8 *option = draft->options + draft->options_size;

	for (size_t i = 0; i < size; i++)
		option[i] = i == 1 ? size : below(draft, 256);
	option[0] = kind;
	draft->options_size += size;
	expect_kind(draft, kind);
	return option;
}

static void add_junk(struct draft *draft, size_t size)
{
	while (size--)
		draft->options[draft->options_size++] = below(draft, 256);
}

static void add_shared_tcp_option(struct draft *draft)
{
	static const u32 contents[] = { 0xe2d4c3d9, 0x75ecffee, 0x454e0000, 0xf9890102,
					0x12345678 };
	u32 pick = below(draft, ARRAY_SIZE(contents)), size = 2 + below(draft, 5);
	u32 content = BE32(contents[pick]);

	memcpy(add_option(draft, 253 + below(draft, 2), size) + 2, &content, size - 2);
	if (pick < 2 && size == 6)
		expect_exid(draft, EXIDS_TCP32, contents[pick]);
	else if ((pick == 2 || pick == 3) && size >= 4)
		expect_exid(draft, EXIDS_TCP16, contents[pick] >> 16);
}

static void add_tcp_options(struct draft *draft, size_t total)
{
	while (draft->options_size < total) {
		size_t room = total - draft->options_size;
		u8 kind = one_in(draft, 8) ? 255 : 2 + below(draft, 251);

		if (room < 2 || one_in(draft, 3)) {
			add_option(draft, 1, 1);
		} else if (one_in(draft, 12)) {
			add_option(draft, 0, 1);
			add_junk(draft, room - 1);
		} else if (one_in(draft, 20)) {
			add_junk(draft, room);
			draft->options[total - room] = kind;
			draft->options[total - room + 1] =
				one_in(draft, 2) ? below(draft, 2) : room + 1;
			draft->expected->remark = COUNTER_BAD_TCP_OPTION;
		} else if (room >= 6 && one_in(draft, 4)) {
			add_shared_tcp_option(draft);
		} else {
			add_option(draft, kind, 2 + below(draft, MIN(room - 1, 10)));
		}
	}
}

static void add_tcp(struct draft *draft)
{
	if (one_in(draft, 3)) { /* the parser's short cut, and what starts like it */
		add_option(draft, 1, 1);
		add_option(draft, 1, 1);
		add_option(draft, 8, 10);
		add_tcp_options(draft, one_in(draft, 2) ? 12 : 24);
	} else {
		add_tcp_options(draft, 4UL * below(draft, 11));
	}
	draft->expected->tcp_bits = below(draft, 0x1000);
	if (draft->expected->tcp_bits & TCP_SYN) /* or each packet would be a connection */
		draft->expected->tcp_bits &= ~(TCP_FIN | TCP_RST);
	packet_tcp(draft->packet, draft->expected->tcp_bits, draft->options, draft->options_size);
	packet_add(draft->packet, NULL, below(draft, 40));
}

/* RFC 9868, table 1. */
static const u8 udp_min_lengths[256] = { [2] = 6, [4] = 4, 5, 6, 6, 10 };

static void add_sized_udp_option(struct draft *draft)
{
	u8 kind = one_in(draft, 4) ? 127 * (1 + below(draft, 2)) : 4 + below(draft, 252);
	bool extended = one_in(draft, 6);
	size_t head = extended ? 4 : 2;
	size_t size = head + 2 + below(draft, extended && draft->generator->jumbo ? 1500 : 24);
	u8 *option;

	kind = kind == 192 || kind == 193 ? 2 : kind;
	size = MAX(size, udp_min_lengths[kind]);
	option = add_option(draft, kind, size);
	if (extended) {
		option[1] = 255;
		store16(option + 2, BE16(size));
	}
	if (kind == 127 || kind == 254)
		expect_exid(draft, kind == 127 ? EXIDS_SAFE : EXIDS_UNSAFE,
			    load_be16(option + head));
}

/* Returns why the area is malformed, if it is. */
static enum counter add_udp_options(struct draft *draft, size_t payload_size)
{
	u8 *frag = !payload_size && one_in(draft, 2) ? add_option(draft, 3, 10) : NULL;
	enum counter fault = COUNTER_NONE;

	for (u32 count = 1 + below(draft, 12); count; count--) {
		u32 nops = one_in(draft, 4) ? below(draft, draft->generator->jumbo ? 700 : 30) : 0;

		while (nops--)
			add_option(draft, 1, 1);
		add_sized_udp_option(draft);
	}
	if (one_in(draft, 3)) { /* EOL, UCMP and UENC hide the rest */
		add_option(draft, one_in(draft, 2) ? 0 : 192 + below(draft, 2), 2);
		add_junk(draft, below(draft, 20));
	} else if (one_in(draft, 8)) {
		add_option(draft, 9, 4)[1] = one_in(draft, 2) ? 1 : 5;
		fault = COUNTER_BAD_UDP_OPTION_LENGTH;
	} else if (one_in(draft, 8)) {
		u8 kind = one_in(draft, 6) ? 2 : 4 + below(draft, 5);

		add_option(draft, kind, udp_min_lengths[kind] - 1);
		fault = COUNTER_BAD_UDP_OPTION_LENGTH;
	} else if (one_in(draft, 8)) { /* repeated, or beside user data, or of the wrong size */
		add_option(draft, 3, frag || payload_size ? 10 : 11);
		fault = COUNTER_BAD_UDP_FRAG;
	}
	if (frag) {
		store16(frag + 2, BE16(8 + 2 + draft->options_size));
		add_junk(draft, below(draft, 20));
	}
	return fault;
}

static void add_udp(struct draft *draft)
{
	size_t payload_size = one_in(draft, 4) ? 0 : below(draft, 40);
	struct expectation *expected = draft->expected;
	struct packet *packet = draft->packet;
	enum counter fault;

	packet_udp(packet, payload_size);
	if (one_in(draft, 4))
		return;
	fault = add_udp_options(draft, payload_size);
	packet_udp_options(packet, draft->options, draft->options_size);
	if (one_in(draft, 12)) {
		packet->octets[packet->size - 1] ^= 0x10;
		fault = COUNTER_BAD_UDP_OCS;
	} else if (payload_size % 2 && one_in(draft, 8)) {
		packet->octets[packet->ocs_at - 1] = 1;
		fault = COUNTER_BAD_UDP_ALIGNMENT;
	}
	if (fault || draft->fragmented) {
		memset(expected->kinds, 0, sizeof(expected->kinds));
		expected->exids = (struct exid_lists){ 0 };
		expected->remark = draft->fragmented ? COUNTER_NONE : fault;
	}
}

static void add_tunnels(struct draft *draft)
{
	static const u8 id_types[WRAPPINGS] = {
		[IN_VXLAN] = KEY_VNI,	 [IN_VXLAN_GPE] = KEY_VNI,
		[IN_GENEVE] = KEY_VNI,	 [IN_NVGRE] = KEY_NVGRE_VSID,
		[IN_GRE] = KEY_GRE_KEY,	 [IN_GRE_IN_UDP] = KEY_GRE_KEY,
		[IN_PPTP] = KEY_GRE_KEY, [IN_GTP] = KEY_GTP_TEID,
	};
	struct flow_key *key = &draft->expected->key;
	bool link_inside = false;

	for (u32 depth = below(draft, 5); depth; depth--) {
		struct wrapper wrapper = { below(draft, WRAPPINGS) };

		wrapper.ipv6 = one_in(draft, 2);
		wrapper.id = below(draft, 0x10000);
		wrapper.extras = below(draft, 4);
		wrapper.vlan = below(draft, 3);
		packet_wrap(draft->packet, wrapper);
		if (!(key->flags & KEY_TUNNEL_ID) && id_types[wrapper.wrapping]) {
			key->flags |= id_types[wrapper.wrapping];
			key->tunnel_id = wrapper.id;
		}
		link_inside |= carries_frame(wrapper.wrapping);
		if (!link_inside) {
			key->vlan[0] = wrapper.vlan;
			key->vlan[1] = 0;
			key->vlan_count = wrapper.vlan != 0;
		}
	}
}

void generate_packet(struct generator *generator, u32 host, struct packet *packet,
		     struct expectation *expected)
{
	static struct draft draft;
	bool has_transport = true;

	memset(&draft, 0, offsetof(struct draft, options));
	draft.generator = generator;
	draft.packet = packet;
	draft.expected = memset(expected, 0, sizeof(*expected));
	add_link(&draft);
	if (one_in(&draft, 3)) {
		packet_ipv4(packet, host, one_in(&draft, 3) ? 4 * below(&draft, 11) : 0);
	} else {
		packet_ipv6(packet, host);
		expected->key.flags = KEY_IPV6;
		has_transport = add_chain(&draft);
	}
	expected->key.dscp = below(&draft, 64);
	packet_class_of_service(packet, expected->key.dscp << 2 | below(&draft, 4));
	if (has_transport) {
		expected->key.protocol = one_in(&draft, 2) ? PROTOCOL_TCP : PROTOCOL_UDP;
		expected->key.source_port = BE16(SOURCE_PORT);
		expected->key.destination_port = BE16(DESTINATION_PORT);
		(expected->key.protocol == PROTOCOL_TCP ? add_tcp : add_udp)(&draft);
	}
	packet_end(packet);
	expected->octets = packet->size - packet->ip_at;
	packet_add(packet, NULL,
		   one_in(&draft, 4) ? below(&draft, expected->pseudowire ? 5 : 20) : 0);
	if (generator->tunnels)
		add_tunnels(&draft);
}
