#include "source/kernel/maps/layout.h"

#include <string.h>

/* Layout 1 has neither the DSCP nor the incoming interface in its key. */
struct key_1 {
	u8 source[16];
	u8 destination[16];
	u32 ifindex;
	__be16 source_port, destination_port;
	u16 vlan[2];
	u8 protocol, flags, vlan_count;
	u8 padding;
};

struct counts_1 {
	u64 packets, octets, last_ns, low_kinds;
	u32 marks;
	u32 ingress_ifindex;
	u64 first_ns;
	u8 macs[12];
	u8 class_of_service;
	u8 details_stored[3];
};

static void read_key_1(struct flow_key *key, const void *stored)
{
	const struct key_1 *old = stored;

	*key = (struct flow_key){
		.ifindex = old->ifindex,
		.source_port = old->source_port,
		.destination_port = old->destination_port,
		.vlan = { old->vlan[0], old->vlan[1] },
		.protocol = old->protocol,
		.flags = old->flags,
		.vlan_count = old->vlan_count,
	};
	memcpy(key->source, old->source, sizeof(old->source));
	memcpy(key->destination, old->destination, sizeof(old->destination));
}

/* All packets go with the first one's DSCP and interface, as that release would export them. */
static void read_counts_1(struct flow *flow, const void *stored)
{
	const struct counts_1 *old = stored;

	flow->key.dscp = old->class_of_service >> ECN_BITS;
	flow->key.ingress_ifindex = old->ingress_ifindex;
	flow->counts = (struct flow_counts){
		.packets = old->packets,
		.octets = old->octets,
		.first_ns = old->first_ns,
		.last_ns = old->last_ns,
		.low_kinds = old->low_kinds,
		.marks = old->marks,
		.class_of_service = old->class_of_service,
	};
	memcpy(flow->counts.macs, old->macs, sizeof(old->macs));
}

static enum counter counter_at_1(size_t place)
{
	static const enum counter counters[COUNTER_ROOM] = {
		[1] = COUNTER_SEEN,	 COUNTER_METERED,
		COUNTER_IGNORED,	 COUNTER_UNSAMPLED,
		COUNTER_NOT_IP,		 COUNTER_LINK_TRUNCATED,
		COUNTER_LINK_TOO_DEEP,	 COUNTER_BAD_IP_HEADER,
		COUNTER_CHAIN_CUT_SHORT, COUNTER_TRANSPORT_TRUNCATED,
		COUNTER_BAD_TCP_OPTION,	 COUNTER_BAD_UDP_ALIGNMENT,
		COUNTER_BAD_UDP_OCS,	 COUNTER_BAD_UDP_OPTION_LENGTH,
		COUNTER_BAD_UDP_FRAG,	 COUNTER_FRAGMENT_UNMATCHED,
		COUNTER_CHAINS_DROPPED,	 COUNTER_EXIDS_DROPPED,
		COUNTER_KINDS_DROPPED,
	};

	return counters[place];
}

static const struct layout layout_1 = {
	.version = 1,
	.lane_state_size = 2048,
	.slot_size = 128,
	.key_size = sizeof(struct key_1),
	.counts_size = sizeof(struct counts_1),
	.read_key = read_key_1,
	.read_counts = read_counts_1,
	.counter_at = counter_at_1,
};

static void read_key(struct flow_key *key, const void *stored)
{
	memcpy(key, stored, sizeof(*key));
}

static void read_counts(struct flow *flow, const void *stored)
{
	memcpy(&flow->counts, stored, sizeof(flow->counts));
}

static enum counter counter_at(size_t place)
{
	return place;
}

const struct layout current_layout = {
	.version = MAPS_LAYOUT_VERSION,
	.lane_state_size = LANE_STATE_SIZE,
	.slot_size = sizeof(struct front_slot),
	.key_size = sizeof(struct flow_key),
	.counts_size = sizeof(struct flow_counts),
	.read_key = read_key,
	.read_counts = read_counts,
	.counter_at = counter_at,
};

const struct layout *layout_of_version(u32 version)
{
	if (version == layout_1.version)
		return &layout_1;
	return version == current_layout.version ? &current_layout : NULL;
}
