#include "config/file/reader.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "config/file/encoding.h"
#include "config/setting_table.h"

#define BLANKS " \t"

struct reader {
	struct settings *settings;
	unsigned int line;
	unsigned int set_on_line[MAX_SETTINGS];
};

static bool is_comment_or_end(const char *text)
{
	text += strspn(text, BLANKS);
	return !*text || *text == '#' || *text == ';';
}

static char *trim(char *text)
{
	size_t length = strlen(text);

	while (length && strchr(BLANKS, text[length - 1]))
		text[--length] = '\0';
	return text + strspn(text, BLANKS);
}

/* An unquoted value ends at a separator, or at a comment that follows a blank. */
static char *unquoted_end(char *text, const char *separators)
{
	while (*text && !strchr(separators, *text) &&
	       !(strchr(BLANKS, *text) && is_comment_or_end(text)))
		text++;
	return text;
}

static bool is_utf8(const char *text)
{
	for (size_t size; *text; text += size) {
		size = utf8_size(text);
		if (!size)
			return false;
	}
	return true;
}

/* Cuts the next value out of `*rest`, and moves that on. */
static int take_value(char **rest, const char *separators, char **value, struct error *error)
{
	char *start = *rest + strspn(*rest, BLANKS);
	bool quoted = *start == '"' || *start == '\'';
	char *end = quoted ? strchr(start + 1, *start) : unquoted_end(start, separators);

	if (!end)
		return FAIL(error, EINVAL, "the quote is not closed");
	if (strncmp(start, "“", 2) == 0) /* the start of all general punctuation in UTF-8 */
		return FAIL(error, EINVAL,
			    "the value starts with a typographic quote or dash; use a plain one");
	*rest = *end ? end + 1 : end;
	*rest += strspn(*rest, separators);
	*end = '\0';
	*value = quoted ? start + 1 : start;
	if (!is_utf8(*value))
		return FAIL(error, EINVAL, "the value is not UTF-8; save the file as UTF-8");
	return 0;
}

static int read_values(struct reader *reader, const struct setting *setting, char *rest,
		       struct error *error)
{
	unsigned int *first_line = &reader->set_on_line[setting - setting_table];
	char *value = "";

	if (*first_line && setting->type != SETTING_LIST)
		return FAIL(error, EINVAL, "already set on line %u; remove one of the two",
			    *first_line);
	*first_line = reader->line;
	do {
		if (!is_comment_or_end(rest) &&
		    take_value(&rest, setting->words ? LIST_SEPARATORS : "", &value, error))
			return -EINVAL;
		if (setting_assign(setting, reader->settings, value, error))
			return -EINVAL;
	} while (setting->words && !is_comment_or_end(rest));
	if (!is_comment_or_end(rest))
		return FAIL(error, EINVAL, "'%s' follows the closing quote; remove it", trim(rest));
	return 0;
}

static const struct setting *find_key(const char *written, struct error *error)
{
	AUTO_FREE char *key = duplicate(written);
	const struct setting *setting;
	const char *nearest;

	setting_key_normalize(key);
	setting = setting_find(setting_table, key);
	if (setting && setting->commands && !setting->flag_only)
		return setting;
	nearest = setting_nearest(key, ~0U, true);
	if (setting && !setting->commands)
		error_set(error, "'%s' is an option of one target; put ?%s=VALUE after its path",
			  written, setting->name);
	else if (setting)
		error_set(error, "'%s' is only for the command line; remove it", written);
	else if (nearest)
		error_set(error, "unknown key '%.80s'; did you mean '%s'?", written, nearest);
	else
		error_set(error, "unknown key '%.80s'; ipfixmeter.conf(5) lists the keys", written);
	return NULL;
}

static int read_line(struct reader *reader, char *line, struct error *error)
{
	const struct setting *setting;
	char *mark;

	line = trim(line);
	if (is_comment_or_end(line))
		return 0;
	/* Sections only group keys for the reader. */
	if (line[0] == '[' && (mark = strchr(line, ']')) && is_comment_or_end(mark + 1))
		return 0;
	mark = strchr(line, '=');
	if (!mark)
		return FAIL(error, EINVAL, "'%.80s' is not 'key = value'; a comment starts with #",
			    line);
	*mark = '\0';
	setting = find_key(trim(line), error);
	if (!setting)
		return -EINVAL;
	if (read_values(reader, setting, mark + 1, error)) {
		error_prefix(error, "%s", setting->name);
		return -EINVAL;
	}
	return 0;
}

int config_parse(const char *name, const void *octets, size_t size, struct settings *settings,
		 struct error *error)
{
	struct reader reader = { .settings = settings };
	AUTO_TEXT(content);
	char *rest;

	if (decode_text_file(octets, size, &content, error)) {
		error_prefix(error, "%s", name);
		return -EINVAL;
	}
	rest = content.data;
	while (rest) {
		reader.line++;
		if (read_line(&reader, strsep(&rest, "\n"), error)) {
			error_prefix(error, "%s:%u", name, reader.line);
			return -EINVAL;
		}
	}
	return 0;
}

int config_file_read(const char *path, struct settings *settings, struct error *error)
{
	AUTO_FREE char *octets = allocate(CONFIG_MAX_SIZE + 1, 1);
	FILE *file = fopen(path, "re");
	size_t size = file ? fread(octets, 1, CONFIG_MAX_SIZE + 1, file) : 0;
	int cause = !file || ferror(file) ? errno : 0;

	if (file)
		fclose(file);
	if (cause)
		return FAIL(error, cause, "cannot read the config file %s: %s", path,
			    strerror(cause));
	if (size > CONFIG_MAX_SIZE)
		return FAIL(error, EFBIG, "%s is larger than 1 MiB, so it is no config file", path);
	return config_parse(path, octets, size, settings, error);
}
