#include "control/listening_socket.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "base.h"
#include "config/address.h"
#include "util/log.h"
#include "util/memory.h"
#include "util/path.h"

#define BACKLOG 64
#define SOCKET_TYPE (SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC)
#define LOCK_ATTEMPTS 100
#define LOCK_RETRY_US 10000

static int clear_path(const struct sockaddr_un *address, struct error *error)
{
	AUTO_CLOSE int probe = socket(AF_UNIX, SOCKET_TYPE, 0);
	const char *path = address->sun_path;
	struct stat status;

	if (lstat(path, &status))
		return 0;
	if (!S_ISSOCK(status.st_mode))
		return FAIL(error, EEXIST, "%s is no socket; give --control another path", path);
	if (!connect(probe, (const struct sockaddr *)address, sizeof(*address)) ||
	    errno != ECONNREFUSED)
		return FAIL(error, EADDRINUSE,
			    "another agent listens at %s; give this one its own --control", path);
	unlink(path);
	return 0;
}

/* Two agents that start at once take turns. The wait is bounded: anyone may lock a folder. */
static int make_and_lock_folder(const char *path)
{
	char folder[PATH_MAX];
	int fd;

	path_make_folders(path, 0755);
	path_folder(path, folder);
	fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	for (int i = 0; fd >= 0 && i < LOCK_ATTEMPTS && flock(fd, LOCK_EX | LOCK_NB); i++)
		usleep(LOCK_RETRY_US);
	return fd;
}

int listen_for_control(const char *path, struct error *error)
{
	AUTO_CLOSE int fd = socket(AF_UNIX, SOCKET_TYPE, 0);
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	AUTO_CLOSE UNUSED int lock = make_and_lock_folder(path);
	int result;

	copy_string(address.sun_path, sizeof(address.sun_path), path);
	result = clear_path(&address, error);
	if (result)
		return result;
	/* Linux gives the new file the mode of the socket. */
	if (fd < 0 || fchmod(fd, 0600) || bind(fd, (struct sockaddr *)&address, sizeof(address)) ||
	    listen(fd, BACKLOG))
		return FAIL(error, errno, "cannot listen at %s: %m; give --control another path",
			    path);
	return TAKE_FD(fd);
}

/* At boot, or on a standby router, the address may come later. IPv6 follows the IPv4 option. */
static int bind_freely(int fd, const struct addrinfo *parsed, const char *address)
{
	if (bind(fd, parsed->ai_addr, parsed->ai_addrlen) == 0)
		return 0;
	if (errno != EADDRNOTAVAIL ||
	    setsockopt(fd, IPPROTO_IP, IP_FREEBIND, &(int){ 1 }, sizeof(int)) ||
	    bind(fd, parsed->ai_addr, parsed->ai_addrlen))
		return -1;
	log_warning("metrics will be served at %s once this host has that address", address);
	return 0;
}

int listen_for_metrics(const char *address, struct error *error)
{
	struct addrinfo *parsed;
	AUTO_CLOSE int fd = -1;
	int result = listen_address_parse(address, &parsed, error);

	if (result)
		return result;
	fd = socket(parsed->ai_family, SOCKET_TYPE, 0);
	if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){ 1 }, sizeof(int)) ||
	    bind_freely(fd, parsed, address) || listen(fd, BACKLOG))
		result = FAIL(error, errno,
			      "cannot serve metrics at %s: %m; choose another address", address);
	freeaddrinfo(parsed);
	return result ?: TAKE_FD(fd);
}
