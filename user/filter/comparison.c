/*
 * comparison = (masked | "(" masked ")") relation value
 * masked     = protocol "[" offset "]" ["&" value]
 * value      = name | "(" name {"|" name} ")"
 */
#include "filter/comparison.h"

#include <ctype.h>
#include <stdlib.h>

#include "util/suggest.h"

#define BLANKS " \t\r\n"

static const struct field {
	const char *header, *name, *offset;
	const char *prefix; /* of the names of its values */
	enum subject subject;
	u8 version, protocol;
} fields[] = {
	{ "tcp", "tcpflags", "13", "tcp-", SUBJECT_TCP_FLAGS, 0, PROTOCOL_TCP },
	{ "icmp", "icmptype", "0", "icmp-", SUBJECT_ICMP_TYPE, 4, PROTOCOL_ICMP },
	{ "icmp", "icmpcode", "1", NULL, SUBJECT_ICMP_CODE, 4, PROTOCOL_ICMP },
	{ "icmp6", "icmp6type", "0", "icmp6-", SUBJECT_ICMP_TYPE, 6, PROTOCOL_ICMPV6 },
	{ "icmp6", "icmp6code", "1", NULL, SUBJECT_ICMP_CODE, 6, PROTOCOL_ICMPV6 },
	{ "icmp6", "icmptype", "0", "icmp6-", SUBJECT_ICMP_TYPE, 6, PROTOCOL_ICMPV6 },
	{ "icmp6", "icmpcode", "1", NULL, SUBJECT_ICMP_CODE, 6, PROTOCOL_ICMPV6 },
};

/* Those of pcap-filter(7). */
static const struct {
	const char *name;
	u8 value;
} values[] = {
	{ "tcp-fin", 0x01 },
	{ "tcp-syn", 0x02 },
	{ "tcp-rst", 0x04 },
	{ "tcp-push", 0x08 },
	{ "tcp-psh", 0x08 },
	{ "tcp-ack", 0x10 },
	{ "tcp-urg", 0x20 },
	{ "tcp-ece", 0x40 },
	{ "tcp-cwr", 0x80 },
	{ "icmp-echoreply", 0 },
	{ "icmp-unreach", 3 },
	{ "icmp-sourcequench", 4 },
	{ "icmp-redirect", 5 },
	{ "icmp-echo", 8 },
	{ "icmp-routeradvert", 9 },
	{ "icmp-routersolicit", 10 },
	{ "icmp-timxceed", 11 },
	{ "icmp-paramprob", 12 },
	{ "icmp-tstamp", 13 },
	{ "icmp-tstampreply", 14 },
	{ "icmp-ireq", 15 },
	{ "icmp-ireqreply", 16 },
	{ "icmp-maskreq", 17 },
	{ "icmp-maskreply", 18 },
	{ "icmp6-destinationunreach", 1 },
	{ "icmp6-packettoobig", 2 },
	{ "icmp6-timeexceeded", 3 },
	{ "icmp6-parameterproblem", 4 },
	{ "icmp6-echo", 128 },
	{ "icmp6-echoreply", 129 },
	{ "icmp6-multicastlistenerquery", 130 },
	{ "icmp6-multicastlistenerreportv1", 131 },
	{ "icmp6-multicastlistenerdone", 132 },
	{ "icmp6-routersolicit", 133 },
	{ "icmp6-routeradvert", 134 },
	{ "icmp6-neighborsolicit", 135 },
	{ "icmp6-neighboradvert", 136 },
	{ "icmp6-redirect", 137 },
	{ "icmp6-routerrenum", 138 },
	{ "icmp6-nodeinformationquery", 139 },
	{ "icmp6-nodeinformationresponse", 140 },
	{ "icmp6-ineighbordiscoverysolicit", 141 },
	{ "icmp6-ineighbordiscoveryadvert", 142 },
	{ "icmp6-multicastlistenerreportv2", 143 },
	{ "icmp6-homeagentdiscoveryrequest", 144 },
	{ "icmp6-homeagentdiscoveryreply", 145 },
	{ "icmp6-mobileprefixsolicit", 146 },
	{ "icmp6-mobileprefixadvert", 147 },
	{ "icmp6-certpathsolicit", 148 },
	{ "icmp6-certpathadvert", 149 },
	{ "icmp6-multicastrouteradvert", 151 },
	{ "icmp6-multicastroutersolicit", 152 },
	{ "icmp6-multicastrouterterm", 153 },
};

enum { BELOW = 1, EQUAL = 2, ABOVE = 4 };

struct comparison {
	const char *rest;
	const struct field *field;
	u8 mask, value;
	u8 passing; /* BELOW, EQUAL and ABOVE */
	char unknown[48]; /* the first name that is no value of the field */
};

static bool take(struct comparison *comparison, const char *mark)
{
	const char *start = comparison->rest + strspn(comparison->rest, BLANKS);

	if (strncasecmp(start, mark, strlen(mark)) != 0)
		return false;
	comparison->rest = start + strlen(mark);
	return true;
}

static bool take_field(struct comparison *comparison)
{
	const char *start = comparison->rest;

	for (const struct field *field = fields; field < fields + ARRAY_SIZE(fields); field++) {
		comparison->rest = start;
		comparison->field = field;
		if (take(comparison, field->header) && take(comparison, "[") &&
		    (take(comparison, field->name) || take(comparison, field->offset)) &&
		    (take(comparison, "]") || take(comparison, ":1]")))
			return true;
	}
	return false;
}

static bool is_value_of(const struct field *field, const char *name)
{
	return field->prefix && strncmp(name, field->prefix, strlen(field->prefix)) == 0;
}

/* Negative if it is none. */
static int value_of(const struct field *field, const char *name)
{
	char *end;
	unsigned long number = strtoul(name, &end, 0);

	if (isdigit((u8)*name))
		return *end || number > 0xff ? -1 : (int)number;
	for (size_t i = 0; i < ARRAY_SIZE(values); i++)
		if (is_value_of(field, values[i].name) && strcasecmp(name, values[i].name) == 0)
			return values[i].value;
	return -1;
}

static bool take_name(struct comparison *comparison, u8 *bits)
{
	const char *start = comparison->rest + strspn(comparison->rest, BLANKS), *end = start;
	char name[sizeof(comparison->unknown)] = "";
	int value;

	while (isalnum((u8)*end) || *end == '-' || *end == '_')
		end++;
	if (end == start || end - start >= (long)sizeof(name))
		return false;
	memcpy(name, start, end - start);
	value = value_of(comparison->field, name);
	if (value < 0 && !comparison->unknown[0])
		memcpy(comparison->unknown, name, sizeof(name));
	*bits |= MAX(value, 0);
	comparison->rest = end;
	return true;
}

/* `& A|B` needs its parentheses: tcpdump and C read it in two ways, and neither is what is meant. */
static bool take_value(struct comparison *comparison, u8 *bits, bool last)
{
	bool grouped = take(comparison, "(");
	struct comparison ahead;

	*bits = 0;
	do {
		if (!take_name(comparison, bits))
			return false;
		ahead = *comparison;
	} while ((grouped || last) && !take(&ahead, "||") && take(comparison, "|"));
	return !grouped || take(comparison, ")");
}

static bool take_relation(struct comparison *comparison)
{
	static const struct {
		const char *mark;
		u8 passing;
	} relations[] = {
		{ "==", EQUAL },	 { "=", EQUAL }, { "!=", BELOW | ABOVE },
		{ "<=", BELOW | EQUAL }, { "<", BELOW }, { ">=", ABOVE | EQUAL },
		{ ">", ABOVE },
	};

	for (size_t i = 0; i < ARRAY_SIZE(relations); i++) {
		comparison->passing = relations[i].passing;
		if (take(comparison, relations[i].mark))
			return true;
	}
	return false;
}

static bool parse(const char *text, struct comparison *comparison)
{
	bool grouped;

	*comparison = (struct comparison){ text, .mask = 0xff };
	grouped = take(comparison, "(");
	return take_field(comparison) &&
	       (!take(comparison, "&") || take_value(comparison, &comparison->mask, false)) &&
	       (!grouped || take(comparison, ")")) && take_relation(comparison) &&
	       take_value(comparison, &comparison->value, true);
}

size_t comparison_size(const char *text)
{
	struct comparison comparison;

	return parse(text, &comparison) ? comparison.rest - text : 0;
}

static int refuse_value(const struct comparison *comparison, const struct word *word,
			struct error *error)
{
	struct suggestion suggestion = { .word = comparison->unknown };

	for (size_t i = 0; i < ARRAY_SIZE(values) && !isdigit((u8)*suggestion.word); i++)
		if (is_value_of(comparison->field, values[i].name))
			suggestion_consider(&suggestion, values[i].name);
	if (suggestion.best)
		return word_refuse(word, error, "has no value '%s'; did you mean '%s'?",
				   suggestion.word, suggestion.best);
	return word_refuse(word, error, "has no value '%s'; give a number from 0 to 255%s",
			   suggestion.word,
			   comparison->field->prefix ? ", or its name in pcap-filter(7)" : "");
}

int test_read_comparison(struct test *test, const struct word *word, struct error *error)
{
	struct comparison comparison;

	if (!parse(word->text, &comparison))
		return word_refuse(word, error, "is no comparison");
	if (comparison.unknown[0])
		return refuse_value(&comparison, word, error);
	*test = (struct test){ comparison.field->subject, .version = comparison.field->version,
			       .protocol = comparison.field->protocol, .has_value = true };
	for (unsigned int octet = 0; octet < 256; octet++) {
		u8 masked = octet & comparison.mask;
		u8 outcome = masked < comparison.value ? BELOW :
			     masked > comparison.value ? ABOVE :
							 EQUAL;

		if (comparison.passing & outcome)
			test->octets[octet / 64] |= BIT(octet % 64);
	}
	return 0;
}

static void add_example(struct text *out, const struct field *field, const char *value)
{
	text_printf(out, field->subject == SUBJECT_TCP_FLAGS ? "%s[%s] & %s != 0" : "%s[%s] == %s",
		    field->header, field->name, value);
}

bool add_comparison_for(struct text *out, const struct word *word)
{
	static const struct {
		const char *start, *value;
		size_t field;
	} attempts[] = {
		{ "tcp[", "tcp-syn", 0 },	  { "tcp.flag", "tcp-syn", 0 },
		{ "tcpflag", "tcp-syn", 0 },	  { "tcp-flag", "tcp-syn", 0 },
		{ "flag", "tcp-syn", 0 },	  { "icmp[", "icmp-echo", 1 },
		{ "icmp.", "icmp-echo", 1 },	  { "icmptype", "icmp-echo", 1 },
		{ "icmp-", "icmp-echo", 1 },	  { "type", "icmp-echo", 1 },
		{ "icmp6[", "icmp6-echo", 3 },	  { "icmpv6.", "icmp6-echo", 3 },
		{ "icmp6type", "icmp6-echo", 3 }, { "icmp6-", "icmp6-echo", 3 },
		{ "ip6[40]", "icmp6-echo", 3 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(values); i++) {
		for (size_t j = 0; j < ARRAY_SIZE(fields); j++) {
			if (is_value_of(&fields[j], values[i].name) &&
			    (word_is(word, values[i].name) ||
			     word_is(word, values[i].name + strlen(fields[j].prefix)))) {
				add_example(out, &fields[j], values[i].name);
				return true;
			}
		}
	}
	for (size_t i = 0; i < ARRAY_SIZE(attempts); i++) {
		if (strncasecmp(word->text, attempts[i].start, strlen(attempts[i].start)) == 0) {
			add_example(out, &fields[attempts[i].field], attempts[i].value);
			return true;
		}
	}
	return false;
}
