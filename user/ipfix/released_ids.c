/*
 * This never changes. It reads a Template's fields as a sentence of that release's grammar, so
 * whatever becomes of the field groups, no other list of fields can get one of these IDs.
 */
#include "ipfix/released_ids.h"

#define MAX_CHAINS 32
#define SIZE_CLASSES 4
#define EXID_FORMS 4
#define OPTION_FORMS (SIZE_CLASSES * EXID_FORMS)

enum { OTHER, ICMP, TCP_CLASSIC, TCP, UDP = TCP + OPTION_FORMS };
enum { IPV4, IPV6_CLASSIC, FLAGS, CHAINS = FLAGS + 2, LENGTHS = CHAINS + MAX_CHAINS };

#define TRANSPORT_FORMS (UDP + SIZE_CLASSES * OPTION_FORMS)
#define NETWORK_FORMS (LENGTHS + MAX_CHAINS + 1)
#define LINK_FORMS 6

_Static_assert(FIRST_RELEASED_TEMPLATE + LINK_FORMS * NETWORK_FORMS * TRANSPORT_FORMS ==
		       RELEASED_TEMPLATE_END,
	       "the IDs are a product of three choices");

struct sentence {
	const struct field *at, *end;
	bool broken;
};

static bool take(struct sentence *sentence, u16 id, u16 size)
{
	if (sentence->at == sentence->end || sentence->at->id != id || sentence->at->size != size)
		return false;
	sentence->at++;
	return true;
}

static void expect(struct sentence *sentence, u16 id, u16 size)
{
	sentence->broken |= !take(sentence, id, size);
}

/* Which of the first `classes` sizes the element has, counted from 1. Zero if it is absent. */
static unsigned int take_reduced(struct sentence *sentence, u16 id, unsigned int classes)
{
	static const u8 sizes[SIZE_CLASSES] = { 1, 2, 8, 32 };

	for (unsigned int i = 0; i < classes; i++)
		if (take(sentence, id, sizes[i]))
			return i + 1;
	return 0;
}

/* Returns true for IPv6. */
static bool take_common(struct sentence *sentence)
{
	static const struct field common[] = {
		{ IE_PROTOCOL, 1 }, { IE_SOURCE_PORT, 2 }, { IE_DESTINATION_PORT, 2 },
		{ IE_PACKETS, 8 },  { IE_OCTETS, 8 },	   { IE_START, 8 },
		{ IE_END, 8 },	    { IE_END_REASON, 1 },  { IE_INGRESS, 4 },
		{ IE_EGRESS, 4 },   { IE_DIRECTION, 1 },   { IE_CLASS_OF_SERVICE, 1 },
	};
	bool ipv6 = take(sentence, IE_SOURCE_IPV6, 16);

	if (ipv6) {
		expect(sentence, IE_DESTINATION_IPV6, 16);
	} else {
		expect(sentence, IE_SOURCE_IPV4, 4);
		expect(sentence, IE_DESTINATION_IPV4, 4);
	}
	for (size_t i = 0; i < ARRAY_SIZE(common); i++)
		expect(sentence, common[i].id, common[i].size);
	return ipv6;
}

static unsigned int take_link(struct sentence *sentence)
{
	bool macs = take(sentence, IE_SOURCE_MAC, 6);

	if (macs)
		expect(sentence, IE_DESTINATION_MAC, 6);
	if (!take(sentence, IE_VLAN, 2))
		return !macs;
	expect(sentence, IE_DOT1Q_VLAN, 2);
	return (take(sentence, IE_DOT1Q_CUSTOMER_VLAN, 2) ? 4 : 2) + !macs;
}

static unsigned int take_transport(struct sentence *sentence, bool ipv6)
{
	unsigned int kinds;

	if (take(sentence, ipv6 ? IE_ICMP_IPV6 : IE_ICMP_IPV4, 2))
		return ICMP;
	if (take(sentence, IE_TCP_CONTROL_BITS, 2)) {
		kinds = take_reduced(sentence, IE_TCP_OPTIONS, SIZE_CLASSES);
		return kinds ? TCP + (kinds - 1) * EXID_FORMS : TCP_CLASSIC;
	}
	kinds = take_reduced(sentence, IE_UDP_SAFE_OPTIONS, SIZE_CLASSES);
	if (!kinds)
		return OTHER;
	return UDP + (kinds - 1) * EXID_FORMS +
	       take_reduced(sentence, IE_UDP_UNSAFE_OPTIONS, SIZE_CLASSES - 1) * OPTION_FORMS;
}

static unsigned int take_headers(struct sentence *sentence)
{
	unsigned int flags = take_reduced(sentence, IE_EH_FULL, 2);

	if (!flags)
		return take(sentence, IE_EH_LIMIT, 1) ? CHAINS : IPV6_CLASSIC;
	expect(sentence, IE_EH_LIMIT, 1);
	return FLAGS + flags - 1;
}

static unsigned int take_exids(struct sentence *sentence, bool udp)
{
	bool first =
		take(sentence, udp ? IE_UDP_SAFE_EXID_LIST : IE_TCP_EXID16_LIST, VARIABLE_LENGTH);
	bool second =
		take(sentence, udp ? IE_UDP_UNSAFE_EXID_LIST : IE_TCP_EXID32_LIST, VARIABLE_LENGTH);

	return first + 2 * second;
}

static unsigned int take_chains(struct sentence *sentence)
{
	unsigned int count = 0;

	while (count < MAX_CHAINS && take(sentence, IE_EH_CHAIN_LENGTH_LIST, VARIABLE_LENGTH))
		count++;
	if (count)
		return LENGTHS + count;
	for (; count < MAX_CHAINS && take(sentence, IE_EH_TYPE_COUNT_LIST, VARIABLE_LENGTH);
	     count++)
		expect(sentence, IE_EH_CHAIN_LENGTH, 4);
	return CHAINS + count;
}

u16 released_template_id(const struct field *fields, size_t count)
{
	struct sentence sentence = { fields, fields + count };
	bool ipv6 = take_common(&sentence);
	unsigned int link = take_link(&sentence);
	unsigned int transport = take_transport(&sentence, ipv6);
	unsigned int network = ipv6 ? take_headers(&sentence) : IPV4;

	if (transport >= TCP)
		transport += take_exids(&sentence, transport >= UDP);
	if (network == CHAINS)
		network = take_chains(&sentence);
	if (sentence.broken || sentence.at != sentence.end)
		return 0;
	return FIRST_RELEASED_TEMPLATE + (link * NETWORK_FORMS + network) * TRANSPORT_FORMS +
	       transport;
}
