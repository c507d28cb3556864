#include "config/control_path.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

void control_path_of_collector(char path[PATH_MAX])
{
	const char *folder = geteuid() ? getenv("XDG_RUNTIME_DIR") : NULL;

	if (folder && *folder == '/')
		snprintf(path, PATH_MAX, "%s/ipfixmeter-collect/control", folder);
	if (!folder || *folder != '/' || validate_socket_path(path, &(struct error){ 0 }))
		copy_string(path, PATH_MAX, COLLECTOR_CONTROL_PATH);
}

void control_path_find(char path[PATH_MAX])
{
	char own[PATH_MAX];
	const char *const candidates[] = { DEFAULT_CONTROL_PATH, own, COLLECTOR_CONTROL_PATH };

	control_path_of_collector(own);
	/* One that the user may open comes before one that is only there. */
	for (int mode = W_OK, round = 0; round < 2; mode = F_OK, round++) {
		for (size_t i = 0; i < ARRAY_SIZE(candidates); i++) {
			if (access(candidates[i], mode) == 0) {
				copy_string(path, PATH_MAX, candidates[i]);
				return;
			}
		}
	}
}

bool control_path_is_default(const char *path)
{
	char own[PATH_MAX];

	control_path_of_collector(own);
	return strcmp(path, DEFAULT_CONTROL_PATH) == 0 || strcmp(path, own) == 0;
}
