/* libcurl, loaded on demand: linking it would add 7 ms and 4 MiB to every start. */
#pragma once

#include <curl/curl.h>

#include "util/error.h"

#define LIBCURL_FUNCTIONS(X)   \
	X(global_init)         \
	X(easy_init)           \
	X(easy_setopt)         \
	X(multi_init)          \
	X(multi_add_handle)    \
	X(multi_perform)       \
	X(multi_poll)          \
	X(multi_info_read)     \
	X(multi_remove_handle) \
	X(multi_cleanup)       \
	X(easy_getinfo) X(easy_strerror) X(easy_cleanup) X(slist_append) X(slist_free_all)

struct libcurl {
#define X(name) typeof(curl_##name) *(name);
	LIBCURL_FUNCTIONS(X)
#undef X
};

/* It stays loaded. */
int libcurl_load(struct libcurl *curl, struct error *error);
