/* An IPFIX file that a restarted agent is to continue. */
#include <assert.h>

#include "fuzz/input.h"
#include "ipfix/resume.h"

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	FILE *file = size ? fmemopen((void *)data, size, "r") : NULL;
	CLEANUP(template_ids_clear) struct template_ids ids = { 0 };
	struct resume_point point;

	if (!file)
		return 0;
	if (ipfix_find_resume_point(file, 1, &point, &ids))
		assert(point.offset <= size);
	fclose(file);
	return 0;
}
