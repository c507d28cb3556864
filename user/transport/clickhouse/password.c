#include "transport/clickhouse/password.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "util/memory.h"

int password_read(struct password *password, const char *path, struct error *error)
{
	AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
	char *text = password->text;
	struct stat status;
	ssize_t size;

	if (fd >= 0 && fstat(fd, &status) == 0 && !S_ISREG(status.st_mode))
		return FAIL(error, EINVAL,
			    "clickhouse-password-file %s must be a regular file, to be read again",
			    path);
	size = fd < 0 ? -1 : read(fd, text, sizeof(password->text) - 1);
	if (size < 0)
		return FAIL(error, errno, "cannot read clickhouse-password-file %s: %m", path);
	size -= size && text[size - 1] == '\n';
	size -= size && text[size - 1] == '\r';
	text[size] = '\0';
	if (size > MAX_PASSWORD_SIZE || strcspn(text, "\r\n") != (size_t)size)
		return FAIL(error, EINVAL,
			    "clickhouse-password-file %s must hold the password alone, in one line "
			    "of at most %d octets",
			    path, MAX_PASSWORD_SIZE);
	return 0;
}

void password_wipe(struct password *password)
{
	explicit_bzero(password, sizeof(*password));
}
