/* What an exporter's options records have said of one Observation Domain. */
#pragma once

#include "fields/values.h"
#include "util/allowance.h"

#define MAX_SAMPLERS 64

struct sampler {
	enum element_id key; /* the element by which records refer to it */
	u32 rate;
	u64 id;
};

/* Starts as zeros, with an allowance. */
struct announced {
	struct allowance *memory;
	struct interface_names interfaces;
	char only_interface[INTERFACE_NAME_SIZE]; /* a name that came without a number */
	u64 init_ms;
	u32 rate; /* for records that refer to no sampler; zero if none was announced */
	u32 sampler_count;
	struct sampler samplers[MAX_SAMPLERS];
};

/* Returns false if a name or a rate found no room. */
bool announced_learn(struct announced *announced, const struct values *options);

/* Gives a flow its sampling rate and the names of its interfaces. */
void announced_apply(const struct announced *announced, const struct values *values,
		     const struct flow_key *key, struct origin *origin);

void announced_free(struct announced *announced);
