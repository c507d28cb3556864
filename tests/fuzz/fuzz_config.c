/* The config file. */
#include "config/file/reader.h"
#include "fuzz/input.h"

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	CLEANUP(settings_free) struct settings settings;
	struct error error;

	settings_init(&settings);
	if (config_parse("fuzz", data, size, &settings, &error) == 0 &&
	    settings_complete(&settings, &error) == 0)
		settings_for_parser(&settings);
	return 0;
}
