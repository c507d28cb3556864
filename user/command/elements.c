#include "command/commands.h"
#include "format/columns.h"
#include "ipfix/definitions.h"

int command_elements(const struct invocation *invocation UNUSED, struct settings *settings)
{
	AUTO_TEXT(definitions);

	if (settings->element_format == ELEMENTS_CLICKHOUSE)
		print_clickhouse_schema(&definitions);
	else
		print_element_definitions(settings->element_format, &definitions);
	return print_result(text_string(&definitions));
}
