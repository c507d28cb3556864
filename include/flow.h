/* What identifies a flow and what is counted for it, in the kernel and in the daemon alike. */
#pragma once

#include "base.h"

enum protocol {
	PROTOCOL_HOP_BY_HOP = 0,
	PROTOCOL_ICMP = 1,
	PROTOCOL_IPV4 = 4,
	PROTOCOL_TCP = 6,
	PROTOCOL_UDP = 17,
	PROTOCOL_DCCP = 33,
	PROTOCOL_IPV6 = 41,
	PROTOCOL_ROUTING = 43,
	PROTOCOL_FRAGMENT = 44,
	PROTOCOL_GRE = 47,
	PROTOCOL_ESP = 50,
	PROTOCOL_AH = 51,
	PROTOCOL_ICMPV6 = 58,
	PROTOCOL_NO_NEXT_HEADER = 59,
	PROTOCOL_DESTINATION = 60,
	PROTOCOL_SCTP = 132,
	PROTOCOL_MOBILITY = 135,
	PROTOCOL_UDP_LITE = 136,
	PROTOCOL_HIP = 139,
	PROTOCOL_SHIM6 = 140,
	PROTOCOL_EXPERIMENT_1 = 253,
	PROTOCOL_EXPERIMENT_2 = 254,
};

/* Bits of ipv6ExtensionHeadersFull: RFC 9740, table 3. */
enum eh_bit {
	EH_DST,
	EH_HOP,
	EH_NO_NEXT,
	EH_UNKNOWN,
	EH_FIRST_FRAGMENT,
	EH_ROUTING,
	EH_LATER_FRAGMENT,
	EH_MOBILITY,
	EH_ESP,
	EH_AH,
	EH_HIP,
	EH_SHIM6,
	EH_EXPERIMENT_1,
	EH_EXPERIMENT_2,
	EH_BIT_COUNT,
};

enum { TCP_FIN = 0x01, TCP_SYN = 0x02, TCP_RST = 0x04 };
enum { TCP_KIND_EXPERIMENT_1 = 253, TCP_KIND_EXPERIMENT_2 = 254 };
enum { UDP_KIND_EXP = 127, UDP_KIND_FIRST_UNSAFE = 192, UDP_KIND_UEXP = 254 };

#define ECN_BITS 2 /* below the DSCP */
#define KEY_VLANS 2
#define KIND_WORDS 4 /* 256 option kinds, 64 to a word */

enum key_flag { KEY_IPV6 = 0x1, KEY_EGRESS = 0x2 };

struct flow_key {
	u8 source[16]; /* IPv4: the first four octets, then zeros */
	u8 destination[16];
	u32 ifindex;
	__be16 source_port;
	__be16 destination_port; /* ICMP: type and code */
	u16 vlan[KEY_VLANS]; /* outermost first */
	u8 protocol;
	u8 flags;
	u8 vlan_count;
	u8 dscp;
	u32 ingress_ifindex; /* of a forwarded egress flow */
	u32 padding;
} __attribute__((aligned(8)));

/* What was seen in any packet of a flow, in one word so that one OR records it. */
#define MARK_TCP_BITS 0xfffU
#define MARK_EH_SHIFT 12
#define MARK_EH_BITS (((1U << EH_BIT_COUNT) - 1) << MARK_EH_SHIFT)
#define MARK_CUT_SHORT (1U << 28) /* an extension header walk did not finish */
#define MARK_CHAIN_DROPPED (1U << 29) /* a chain found no room */
#define MARK_RARE_OPTIONS (1U << 30) /* an ExID, or an option kind above 63 */
#define MARK_ETHERNET (1U << 31) /* the MAC addresses are real */
#define MARK_DETAILS (MARK_EH_BITS | MARK_RARE_OPTIONS)

/* A TCP flow has lists of 16- and 32-bit ExIDs; a UDP flow has SAFE and UNSAFE ones. */
enum exid_list_index { EXIDS_TCP16 = 0, EXIDS_TCP32 = 1, EXIDS_SAFE = 0, EXIDS_UNSAFE = 1 };
#define EXID_LISTS 2

struct flow_counts {
	u64 packets;
	u64 octets;
	u64 last_ns;
	u64 low_kinds; /* TCP or UDP option kinds 0 to 63 */
	u32 marks;
	u8 class_of_service; /* with the first packet's ECN bits */
	/* The flow's share of the kernel's details map. */
	u8 chains_stored;
	u8 exids_stored[EXID_LISTS];
	u64 first_ns;
	u8 macs[12]; /* destination, then source */
	u32 padding;
};

struct flow {
	struct flow_key key;
	struct flow_counts counts;
};

#define FLOW_MAX_CHAINS 32
#define FLOW_MAX_EXIDS 32 /* in each list */
#define CHAIN_MAX_RUNS 32

/* One packet's extension headers. Unused runs are zero, so chains compare as memory. */
struct chain {
	u32 octets;
	u16 bits;
	u8 run_count;
	u8 runs_dropped; /* true if there were more than CHAIN_MAX_RUNS */
	struct chain_run {
		u8 type;
		u8 count;
	} runs[CHAIN_MAX_RUNS];
} __attribute__((aligned(8)));

enum detail_type { DETAIL_CHAIN, DETAIL_EXID, DETAIL_KINDS };

/* One of the things that few flows have. */
struct detail {
	u16 type;
	u16 index; /* which ExID list, or which word of kinds */
	u32 exid;
	struct chain chain;
};

#define KEY_WORDS (sizeof(struct flow_key) / sizeof(u64))

struct hash_seed {
	u32 words[2 * KEY_WORDS];
};

/* The NH universal hash, then a mix. Senders who lack the seed cannot aim collisions. */
INLINE u64 flow_key_hash(const struct flow_key *key, const volatile struct hash_seed *seed)
{
	const u8 *octets = (const u8 *)key;
	u64 sum = 0;

#pragma GCC unroll 8
	for (size_t i = 0; i < 2 * KEY_WORDS; i += 2)
		sum += (u64)(load32(octets + 4 * i) + seed->words[i]) *
		       (load32(octets + 4 * i + 4) + seed->words[i + 1]);
	sum = (sum ^ sum >> 32) * 0x9e3779b97f4a7c15ULL;
	return sum ^ sum >> 32;
}

INLINE bool flow_key_equal(const struct flow_key *a, const struct flow_key *b)
{
	u64 difference = 0;

#pragma GCC unroll 8
	for (size_t at = 0; at < sizeof(*a); at += sizeof(u64))
		difference |= load64((const u8 *)a + at) ^ load64((const u8 *)b + at);
	return difference == 0;
}

INLINE bool flow_key_is_icmp(const struct flow_key *key)
{
	return key->protocol == (key->flags & KEY_IPV6 ? PROTOCOL_ICMPV6 : PROTOCOL_ICMP);
}
