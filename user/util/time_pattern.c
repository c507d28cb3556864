#include "util/time_pattern.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "util/path.h"
#include "util/text.h"

#define FLAGS "_-0^#"
#define DATE_MEANINGS "YGCygmdjUWVuw"
#define HOUR 3600L
#define DAY (24 * HOUR)
#define FIRST_YEAR 1969
#define LAST_YEAR 2199
#define FIRST_EPOCH_SECOND 100000000 /* a shorter number is more likely something else */
#define LAST_EPOCH_SECOND 7258118399 /* of 2199 */
#define LONGEST_NUMBER 10
#define LONGEST_WORD 32
#define SAMPLES 1500
#define FIRST_SAMPLE_NS (1577836800 * NS_PER_SECOND) /* 2020 */
#define SAMPLE_STEP_NS (622861 * NS_PER_SECOND) /* a week and some hours, minutes and seconds */

/* A field is known by its letter. Those that say the same in other ways share their `meaning`. */
static const struct field_kind {
	char letter, meaning;
	char pad; /* zero for a word */
	int width;
	long long min, max;
} field_kinds[] = {
	{ 'Y', 'Y', '0', 4, FIRST_YEAR, LAST_YEAR },
	{ 'G', 'G', '0', 4, FIRST_YEAR, LAST_YEAR },
	{ 'C', 'C', '0', 2, 19, 21 },
	{ 'y', 'y', '0', 2, 0, 99 },
	{ 'g', 'g', '0', 2, 0, 99 },
	{ 'm', 'm', '0', 2, 1, 12 },
	{ 'b', 'm', 0, 0, 1, 12 },
	{ 'h', 'm', 0, 0, 1, 12 },
	{ 'B', 'm', 0, 0, 1, 12 },
	{ 'd', 'd', '0', 2, 1, 31 },
	{ 'e', 'd', ' ', 2, 1, 31 },
	{ 'j', 'j', '0', 3, 1, 366 },
	{ 'U', 'U', '0', 2, 0, 53 },
	{ 'W', 'W', '0', 2, 0, 53 },
	{ 'V', 'V', '0', 2, 1, 53 },
	{ 'u', 'u', '0', 1, 1, 7 },
	{ 'w', 'w', '0', 1, 0, 6 },
	{ 'a', 'w', 0, 0, 0, 6 },
	{ 'A', 'w', 0, 0, 0, 6 },
	{ 'H', 'H', '0', 2, 0, 23 },
	{ 'k', 'H', ' ', 2, 0, 23 },
	{ 'I', 'I', '0', 2, 1, 12 },
	{ 'l', 'I', ' ', 2, 1, 12 },
	{ 'p', 'p', 0, 0, 0, 1 },
	{ 'P', 'p', 0, 0, 0, 1 },
	{ 'M', 'M', '0', 2, 0, 59 },
	{ 'S', 'S', '0', 2, 0, 60 },
	{ 's', 's', ' ', 1, FIRST_EPOCH_SECOND, LAST_EPOCH_SECOND },
	{ 'z', 'z', 0, 0, -12 * 4, 14 * 4 }, /* in quarters of an hour */
	{ 'Z', 'Z', 0, 0, 0, 1 }, /* this host's names for winter and summer */
};

/* A field of a pattern, and what it is taken to stand for in a name. */
struct field {
	const struct field_kind *kind; /* NULL if it is unknown */
	const char *start, *end; /* in the pattern */
	const char *text; /* in the name */
	long long tried, value;
};

static struct field field_at(const char *start)
{
	const char *letter = start + 1 + strspn(start + 1, FLAGS);
	struct field field = { .start = start };
	bool has_width = isdigit((u8)*letter);

	letter += strspn(letter, "0123456789");
	letter += *letter == 'E' || *letter == 'O';
	field.end = letter + (*letter != '\0');
	for (size_t i = 0; i < ARRAY_SIZE(field_kinds); i++)
		if (field_kinds[i].letter == *letter && !has_width)
			field.kind = &field_kinds[i];
	return field;
}

static char padding_of(const struct field *field)
{
	char pad = field->kind->pad;

	for (const char *flag = field->start + 1; strchr(FLAGS, *flag); flag++)
		if (strchr("_-0", *flag))
			pad = *flag;
	return pad;
}

/* What strftime writes for the field's value. */
static void spell(const struct field *field, char word[LONGEST_WORD])
{
	const struct field_kind *kind = field->kind;
	int value = (int)field->value;
	char format[LONGEST_WORD];
	struct tm time = { .tm_mon = kind->meaning == 'm' ? value - 1 : 0,
			   .tm_wday = kind->meaning == 'w' ? value : 0,
			   .tm_hour = kind->meaning == 'p' ? 12 * value : 0,
			   .tm_gmtoff = 900L * value,
			   .tm_zone = kind->meaning == 'Z' ? tzname[value] : NULL };

	if (kind->pad) {
		snprintf(word, LONGEST_WORD, padding_of(field) == '0' ? "%0*lld" : "%*lld",
			 padding_of(field) == '-' ? 0 : kind->width, field->value);
		return;
	}
	copy_string(format, MIN(sizeof(format), (size_t)(field->end - field->start) + 1),
		    field->start);
	word[strftime(word, LONGEST_WORD, format, &time)] = '\0';
}

/* A number is tried at each length, and a word with each value. False when none is left. */
static bool next_value(struct field *field)
{
	const struct field_kind *kind = field->kind;
	char digits[LONGEST_NUMBER + 1];

	if (!kind->pad) {
		field->value = kind->min + field->tried++;
		return field->value <= kind->max;
	}
	while ((size_t)field->tried < MIN(strspn(field->text, " 0123456789"), LONGEST_NUMBER)) {
		copy_string(digits, ++field->tried + 1, field->text);
		field->value = strtoll(digits, NULL, 10);
		if (isdigit(digits[field->tried - 1]) && field->value >= kind->min &&
		    field->value <= kind->max)
			return true;
	}
	return false;
}

static long long value_of(const struct field *fields, size_t count, char meaning,
			  long long otherwise)
{
	for (size_t i = 0; i < count; i++)
		if (fields[i].kind->meaning == meaning)
			return fields[i].value;
	return otherwise;
}

/* Gives the last of the fields its next value that fits the name. Returns what follows, or NULL. */
static const char *advance(struct field *fields, size_t count)
{
	struct field *field = &fields[count - 1];
	char word[LONGEST_WORD];

	while (next_value(field)) {
		if (value_of(fields, count, field->kind->meaning, 0) != field->value)
			continue;
		spell(field, word);
		if (strncmp(field->text, word, strlen(word)) == 0)
			return field->text + strlen(word);
	}
	return NULL;
}

/* Whether each field with one of these meanings has the value that strftime gives it then. */
static bool agree_with(const struct field *fields, size_t count, const char *meanings,
		       time_t second)
{
	char word[LONGEST_WORD];
	struct tm time;

	gmtime_r(&second, &time);
	for (const struct field *field = fields; field < fields + count; field++) {
		char meaning = field->kind->meaning;

		if (!strchr(meanings, meaning))
			continue;
		strftime(word, sizeof(word), (char[]){ '%', meaning, '\0' }, &time);
		if (field->value != (meaning == 'p' ? time.tm_hour / 12 : strtoll(word, NULL, 10)))
			return false;
	}
	return true;
}

static bool agree_in_steps(const struct field *fields, size_t count, const char *meanings,
			   time_t first, time_t step, int steps)
{
	for (int i = 0; i < steps; i++)
		if (agree_with(fields, count, meanings, first + i * step))
			return true;
	return false;
}

/* The year of a week can be the one before or after that of its day. */
static bool may_be_year(const struct field *fields, size_t count, int year)
{
	return value_of(fields, count, 'C', year / 100) == year / 100 &&
	       value_of(fields, count, 'y', year % 100) == year % 100 &&
	       (year + 1 - value_of(fields, count, 'g', year % 100)) % 100 <= 2;
}

static bool agree_in_days(const struct field *fields, size_t count, time_t first, int days)
{
	return agree_in_steps(fields, count, DATE_MEANINGS, first, DAY, days);
}

/* It tries only the days that the most telling fields leave. */
static bool name_a_day_in(const struct field *fields, size_t count, int year)
{
	int month = (int)value_of(fields, count, 'm', 0),
	    day = (int)value_of(fields, count, 'd', 0);
	long long day_of_year = value_of(fields, count, 'j', 0), week = -1;
	struct tm date = { .tm_year = year - 1900, .tm_mon = month ? month - 1 : 0, .tm_mday = 1 };
	time_t start = timegm(&date);

	if (month)
		return agree_in_days(fields, count, start + MAX(day - 1, 0) * DAY, day ? 1 : 31);
	if (day_of_year)
		return agree_in_days(fields, count, start + (day_of_year - 1) * DAY, 1);
	for (const char *meaning = "UVW"; *meaning; meaning++)
		week = value_of(fields, count, *meaning, week);
	if (week < 0)
		return agree_in_days(fields, count, start, 366);
	/* A year's first and last three days can be in a week of its neighbour. */
	return agree_in_days(fields, count, start + (7 * week - 10) * DAY, 16) ||
	       agree_in_days(fields, count, start, 3) ||
	       agree_in_days(fields, count, start + 362 * DAY, 4);
}

static bool name_a_day(const struct field *fields, size_t count)
{
	long long first = value_of(fields, count, 'G', FIRST_YEAR + 1) - 1;
	long long last = value_of(fields, count, 'G', LAST_YEAR - 1) + 1;
	time_t second = value_of(fields, count, 's', 0);

	if (second) /* the host may have had another time zone then */
		return agree_in_days(fields, count, second - DAY, 3);
	last = value_of(fields, count, 'Y', last);
	for (int year = (int)value_of(fields, count, 'Y', first); year <= last; year++)
		if (may_be_year(fields, count, year) && name_a_day_in(fields, count, year))
			return true;
	return false;
}

static bool is_in_the_calendar(const struct field *fields, size_t count)
{
	time_t hour = value_of(fields, count, 'H', -1);

	return agree_in_steps(fields, count, "HIp", MAX(hour, 0) * HOUR, HOUR, hour < 0 ? 24 : 1) &&
	       name_a_day(fields, count);
}

/* Moves both on, as far as they agree without a field. */
static void skip_same(const char **rest, const char **name)
{
	while (**name && **rest == **name && (**rest != '%' || (*rest)[1] == '%')) {
		*rest += **rest == '%' ? 2 : 1;
		++*name;
	}
}

/* It backtracks, because %-d%-H can be read in more than one way. */
enum pattern_match time_pattern_match(const struct time_pattern *pattern, const char *name)
{
	struct field fields[MAX_PATTERN_FIELDS];
	const char *rest = pattern->names;
	size_t count = 0;

	for (;;) {
		skip_same(&rest, &name);
		if (!*name && (!*rest || *rest == '/') && is_in_the_calendar(fields, count))
			return *rest ? MATCHES_FOLDER : MATCHES_FILE;
		if (rest[0] == '%' && rest[1] != '%') {
			fields[count] = field_at(rest);
			fields[count++].text = name;
		}
		while (count && !(name = advance(fields, count)))
			count--;
		if (!count)
			return MATCHES_NOTHING;
		rest = fields[count - 1].end;
	}
}

void time_pattern_expand(const char *pattern, u64 time_ns, char path[PATH_MAX])
{
	time_t seconds = (time_t)(time_ns / NS_PER_SECOND);
	struct tm local;

	if (!strftime(path, PATH_MAX, pattern, localtime_r(&seconds, &local)))
		copy_string(path, PATH_MAX, pattern);
}

/* As in the C locale, which is the only one that we use. */
static const char *short_for(char letter)
{
	static const char *const forms[] = {
		['c'] = "%a %b %e %H:%M:%S %Y",
		['D'] = "%m/%d/%y",
		['F'] = "%Y-%m-%d",
		['R'] = "%H:%M",
		['T'] = "%H:%M:%S",
		['X'] = "%H:%M:%S",
		['n'] = "\n",
		['r'] = "%I:%M:%S %p",
		['t'] = "\t",
		['x'] = "%m/%d/%y",
	};

	return (u8)letter < ARRAY_SIZE(forms) ? forms[(u8)letter] : NULL;
}

/* Also leaves out the // and ./ that change nothing. */
static void spell_out(const char *path, struct text *out)
{
	text_add(out, *path == '/' ? "/" : "./");
	while (*path) {
		const char *end = *path == '%' ? field_at(path).end : path + 1;
		bool starts_name = out->data[out->length - 1] == '/';

		if (*path == '%' && end == path + 2 && short_for(end[-1]))
			text_add(out, short_for(end[-1]));
		else if (!starts_name || (*path != '/' && strncmp(path, "./", 2) != 0))
			text_add_octets(out, path, end - path);
		path = end;
	}
}

static const char *next_field(const char *text)
{
	while ((text = strchr(text, '%')) && text[1] == '%')
		text += 2;
	return text;
}

static void split(struct time_pattern *pattern, const char *path)
{
	AUTO_TEXT(whole);
	const char *names;
	char folder[PATH_MAX];

	spell_out(path, &whole);
	names = next_field(whole.data) ?: whole.data + whole.length;
	while (names[-1] != '/')
		names--;
	copy_string(pattern->names, PATH_MAX, names);
	copy_string(folder, MIN(PATH_MAX, names - whole.data + 1), whole.data);
	time_pattern_expand(folder, 0, pattern->folder);
}

int time_pattern_parse(struct time_pattern *pattern, const char *path, struct error *error)
{
	unsigned int count = 0;
	bool changes = false;

	tzset();
	split(pattern, path);
	for (const char *at = next_field(pattern->names); at; at = next_field(field_at(at).end)) {
		struct field field = field_at(at);

		if (!field.kind)
			return FAIL(
				error, EINVAL,
				"cannot tell which names '%.*s' gives; use plain fields of strftime, "
				"and %%%% for a %%",
				(int)(field.end - at), at);
		changes |= tolower(field.kind->letter) != 'z';
		count++;
	}
	if (!changes)
		return FAIL(
			error, EINVAL,
			"the path does not rotate; give it fields, as in %%Y-%%m-%%d/%%H.ipfix");
	if (count > MAX_PATTERN_FIELDS)
		return FAIL(error, EINVAL, "the path has too many fields; give it at most %d",
			    MAX_PATTERN_FIELDS);
	if (strstr(pattern->names, "/../"))
		return FAIL(error, EINVAL, "the path has .. after a field; write it without");
	if (!time_pattern_overlaps(pattern, path))
		return FAIL(
			error, EINVAL,
			"cannot tell which names the path gives; use plain fields, such as %%Y");
	return 0;
}

/* One spelling for each folder, whether or not it exists yet. */
static void resolve(const char *folder, struct text *out)
{
	char existing[PATH_MAX], real[PATH_MAX];
	const char *rest;

	path_nearest_existing(folder, existing);
	rest = folder + strlen(existing);
	text_add(out, realpath(existing, real) ?: existing);
	if (out->data[out->length - 1] != '/')
		text_add(out, "/");
	text_add(out, rest + (*rest == '/'));
}

bool time_pattern_overlaps(const struct time_pattern *pattern, const char *path)
{
	struct time_pattern other;
	char name[PATH_MAX];
	AUTO_TEXT(own);
	AUTO_TEXT(sample);
	size_t folder_length;

	split(&other, path);
	resolve(pattern->folder, &own);
	resolve(other.folder, &sample);
	folder_length = sample.length;
	for (unsigned int i = 0; i < SAMPLES; i++) {
		time_pattern_expand(other.names, FIRST_SAMPLE_NS + i * SAMPLE_STEP_NS, name);
		sample.length = folder_length;
		text_add(&sample, name);
		if (strncmp(sample.data, own.data, own.length) == 0 &&
		    time_pattern_match(pattern, sample.data + own.length) == MATCHES_FILE)
			return true;
	}
	return false;
}
