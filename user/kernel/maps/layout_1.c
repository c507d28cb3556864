/* The maps of release 0.1.0. */
#include "kernel/maps/layout.h"

#include <string.h>

#define LANE_STATE_SIZE 2048UL
#define FRONT_HEAD_SIZE 1024UL
#define SLOT_SIZE 128UL
#define INDEX_OCTETS_PER_SLOT 6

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

struct detail_key_1 {
	struct key_1 flow;
	u16 type, index;
	u32 exid;
	struct chain chain;
};

enum { DETAIL_1_CHAIN, DETAIL_1_EXID, DETAIL_1_KINDS };

struct front_1 {
	u32 slots_used, last_slot;
	struct tally tally;
};

static void read_key(struct flow_key *key, const struct key_1 *old)
{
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
static void read_flow(struct flow *flow, const void *key, const void *counts)
{
	const struct counts_1 *old = counts;

	read_key(&flow->key, key);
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

/* Each ExID, and each word of kinds, has an entry of its own. */
static void read_detail(struct drained_detail *detail, const void *key, const void *value)
{
	struct rare_options *options = &detail->value.options;
	const struct detail_key_1 *old = key;

	*detail = (struct drained_detail){ .detail = { DETAIL_OPTIONS, .chain = old->chain } };
	read_key(&detail->key, &old->flow);
	if (old->type == DETAIL_1_CHAIN) {
		detail->detail.type = DETAIL_CHAIN;
	} else if (old->type == DETAIL_1_EXID) {
		options->exid_count[old->index] = 1;
		options->exids[old->index][0] = old->exid;
	} else {
		options->high_kinds[old->index - 1] = load64(value);
	}
}

static struct tally convert_tally(const struct tally *old)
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
	struct tally tally = *old;

	memset(tally.counters, 0, sizeof(tally.counters));
	for (size_t place = 0; place < COUNTER_ROOM; place++)
		tally.counters[counters[place]] += old->counters[place];
	return tally;
}

static size_t front_offset(const struct table_sizes *sizes, u32 generation)
{
	return LANE_STATE_SIZE +
	       generation *
		       (FRONT_HEAD_SIZE + (SLOT_SIZE + INDEX_OCTETS_PER_SLOT) * sizes->front_lines);
}

static size_t cpu_value_size(const struct table_sizes *sizes)
{
	return front_offset(sizes, GENERATIONS);
}

static struct tally read_tally(u8 *value, const struct table_sizes *sizes, u32 generation,
			       u32 lane UNUSED)
{
	return convert_tally(&((struct front_1 *)(value + front_offset(sizes, generation)))->tally);
}

static void drain_cpu(u8 *value, const struct table_sizes *sizes, u32 generation,
		      const struct front_receiver *receiver)
{
	struct front_1 *front = (struct front_1 *)(value + front_offset(sizes, generation));
	u8 *slot = (u8 *)front + FRONT_HEAD_SIZE;
	struct tally tally = convert_tally(&front->tally);

	receiver->take_tally(receiver->context, &tally);
	for (u32 i = 0; i < front->slots_used; i++, slot += SLOT_SIZE) {
		struct flow flow;

		read_flow(&flow, slot, slot + sizeof(struct key_1));
		receiver->take_flow(receiver->context, &flow, (u64 *)(slot + sizeof(struct key_1)));
	}
	receiver->finish(receiver->context);
	memset((u8 *)front + FRONT_HEAD_SIZE + SLOT_SIZE * sizes->front_lines, 0,
	       INDEX_OCTETS_PER_SLOT * (size_t)sizes->front_lines);
	*front = (struct front_1){ 0 };
}

const struct layout layout_1 = {
	.version = 1,
	.suffix = "",
	.key_size = sizeof(struct key_1),
	.counts_size = sizeof(struct counts_1),
	.detail_key_size = sizeof(struct detail_key_1),
	.detail_value_size = sizeof(u64),
	.narrow_detail_keys = true,
	.cpu_value_size = cpu_value_size,
	.read_flow = read_flow,
	.read_detail = read_detail,
	.read_tally = read_tally,
	.drain_cpu = drain_cpu,
};
