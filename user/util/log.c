#include "util/log.h"

#include <stdio.h>

#include "util/text.h"

void log_line(const char *level, const char *format, ...)
{
	AUTO_TEXT(message);
	AUTO_TEXT(line);
	va_list arguments;

	va_start(arguments, format);
	text_vprintf(&message, format, arguments);
	va_end(arguments);
	text_printf(&line, "ipfixmeter: %s", level);
	text_add_printable(&line, text_string(&message));
	text_add(&line, "\n");
	fputs(text_string(&line), stderr);
}
