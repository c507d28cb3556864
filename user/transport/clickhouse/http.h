/* POST requests to a target's server, on a connection that is kept while it is in use. */
#pragma once

#include "transport/sink.h"

struct http;

struct http_request {
	const char *parameters; /* what follows the ? in the URL */
	/* Adds the next part of the body, or nothing at its end. */
	void (*fill)(void *context, struct text *part);
	void *context;
};

struct http_answer {
	bool asked; /* the server may have got some of the body */
	long status;
	struct text body;
};

/* Reads the password and loads libcurl, but uses no network. The sink must outlive it. */
int http_new(struct http **made, const struct sink *sink, struct error *error);
void http_free(struct http *http);

/* Keeps to those of the server's addresses that the source-address can reach. */
int http_choose_family(struct http *http, struct error *error);

/* Fails if no answer came, whatever its status. A body is never sent twice. */
int http_post(struct http *http, const struct http_request *request, struct http_answer *answer,
	      struct error *error);
