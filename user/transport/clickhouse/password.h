#pragma once

#include "util/error.h"

#define MAX_PASSWORD_SIZE 1024

struct password {
	char text[MAX_PASSWORD_SIZE + sizeof("\r\n") + 1];
};

/* The file holds one line. No error tells anything of its content. */
int password_read(struct password *password, const char *path, struct error *error);
void password_wipe(struct password *password);
