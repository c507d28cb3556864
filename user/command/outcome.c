#include <string.h>
#include <unistd.h>

#include "command/commands.h"
#include "util/log.h"
#include "util/path.h"

int print_result(const char *text)
{
	if (write_all(STDOUT_FILENO, text, strlen(text)) == 0)
		return EXIT_SUCCESS;
	log_error("cannot write to standard output: %m");
	return EXIT_FAILURE;
}

int report_failure(const struct error *error)
{
	log_error("%s", error->text);
	return EXIT_FAILURE;
}
