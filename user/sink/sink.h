/* Where a target's octets go. Sinks may block: each runs in its target's own thread. */
#pragma once

#include "config/address.h"
#include "config/settings.h"
#include "ipfix/session.h"

enum sink_result {
	SINK_OK,
	SINK_REFUSED, /* sent, but the collector's host turned down a recent datagram */
	SINK_ROTATE, /* close this sink and open it again */
};

struct sink;

/* Each returns an enum sink_result or -errno. After -errno the sink must be closed. */
struct sink_operations {
	/* Says what would keep the sink from ever opening, without touching anything. */
	int (*preflight)(const struct sink *sink, struct error *error);
	int (*open)(struct sink *sink, struct error *error);
	/* Called before writing, and once a second when there is nothing to write. */
	int (*check)(struct sink *sink, struct error *error);
	int (*write)(struct sink *sink, const void *octets, size_t size, struct error *error);
	void (*close)(struct sink *sink);
};

struct sink {
	const struct sink_operations *operations;
	struct target_address address;
	struct export_settings settings;
	bool live; /* `run`, not `read` */
	u64 time_ns; /* the wall clock, or the capture's */
	int fd;
	size_t message_size; /* set by open */
	struct ipfix_numbering numbering; /* open sets where the session goes on from */
	union {
		struct {
			u64 next_send_ns;
			u64 resolved_ns;
			unsigned int address_number, address_count;
			bool ipv6;
		} udp;
		struct ssl_st *tls;
		struct {
			char path[PATH_MAX];
			bool regular;
			u64 size, inode, named_second;
			u32 domain;
		} file;
	};
};

#define DEFAULT_STREAM_MESSAGE_SIZE 16384

extern const struct sink_operations udp_sink, stream_sink, file_sink;

/* Whether a file's path changes with the time. */
bool sink_rotates(const struct target_address *address);
