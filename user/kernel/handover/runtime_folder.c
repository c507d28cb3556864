#include "kernel/handover/runtime_folder.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "kernel/handover/service.h"
#include "util/log.h"
#include "util/path.h"
#include "util/text.h"

static const char *runtime_folders(void)
{
	return service_has_store() ? getenv("RUNTIME_DIRECTORY") : NULL;
}

const char *runtime_folder(void)
{
	static char first[PATH_MAX];
	const char *all = runtime_folders();

	if (!all)
		return NULL;
	copy_string(first, MIN(sizeof(first), strcspn(all, ":") + 1), all);
	return first;
}

static bool is_runtime_folder(const char *folder)
{
	AUTO_TEXT(all);
	AUTO_TEXT(wanted);

	text_printf(&all, ":%s:", runtime_folders() ?: "");
	text_printf(&wanted, ":%s:", folder);
	return strstr(all.data, wanted.data);
}

/* To connect would take the right to write to the socket. */
static bool may_be_bound(const char *path)
{
	FILE *sockets = fopen("/proc/self/net/unix", "re");
	char line[PATH_MAX];
	bool found = false;
	AUTO_TEXT(ending);

	if (!sockets)
		return true;
	text_printf(&ending, " %s\n", path);
	while (!found && fgets(line, sizeof(line), sockets))
		found = strstr(line, ending.data);
	fclose(sockets);
	return found;
}

/* Whether it is `stem`, with or without a suffix. */
static bool has_stem(const char *name, const char *stem)
{
	return strncmp(name, stem, strlen(stem)) == 0 && strchr(".", name[strlen(stem)]);
}

void runtime_folder_reclaim(const char *control_path)
{
	const char *slash = strrchr(control_path, '/');
	const struct dirent *entry;
	char folder[PATH_MAX];
	struct stat status;
	DIR *listing;

	path_folder(control_path, folder);
	listing = slash && is_runtime_folder(folder) ? opendir(folder) : NULL;
	if (!listing)
		return;
	while ((entry = readdir(listing)))
		if (has_stem(entry->d_name, slash + 1) &&
		    !fstatat(dirfd(listing), entry->d_name, &status, AT_SYMLINK_NOFOLLOW) &&
		    status.st_uid != geteuid() && !may_be_bound(control_path) &&
		    !unlinkat(dirfd(listing), entry->d_name, 0))
			log_info("removed %s/%s, which another user's agent has left", folder,
				 entry->d_name);
	closedir(listing);
}
