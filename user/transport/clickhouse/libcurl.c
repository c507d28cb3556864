#include "transport/clickhouse/libcurl.h"

#include <dlfcn.h>
#include <openssl/ssl.h>

#define LIBRARY "libcurl.so.4"

static int refuse(struct error *error)
{
	return FAIL(error, ENOENT, "cannot load libcurl: %s; install the package libcurl4",
		    dlerror());
}

int libcurl_load(struct libcurl *curl, struct error *error)
{
	void *library = dlopen(LIBRARY, RTLD_NOW);

	if (!library)
		return refuse(error);
#define X(name)                                     \
	curl->name = dlsym(library, "curl_" #name); \
	if (!curl->name)                            \
		return refuse(error);
	LIBCURL_FUNCTIONS(X)
#undef X
	/* A target's thread can still be waiting inside OpenSSL when the process exits. */
	OPENSSL_init_ssl(OPENSSL_INIT_NO_ATEXIT, NULL);
	if (curl->global_init(CURL_GLOBAL_DEFAULT))
		return FAIL(error, EIO, "cannot set up libcurl");
	return 0;
}
