/* Tells by its name who freed a packet, where the packet itself cannot. */
#pragma once

#include "shared.h"

#define KNOWN_CALLERS 256

enum caller {
	CALLER_OTHER,
	CALLER_OF_COPY, /* what it frees has gone on as another buffer */
	CALLER_READING_UDP,
	CALLER_WITHOUT_NEIGHBOUR,
	CALLER_FRAGMENTING,
};

/* Looking a name up takes microseconds. A caller that shares its place with another pays again. */
struct known_caller {
	u64 address;
	u64 kind;
};

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, KNOWN_CALLERS);
	__type(key, u32);
	__type(value, struct known_caller);
} callers SEC(".maps");

/* The compiler inlines some of these into the next, and adds suffixes to others. */
static const struct {
	char start[15];
	u8 kind;
} named_callers[] = {
	/* Sniffers, and raw sockets, which get a copy of what the stack goes on with. */
	{ "packet_rcv", CALLER_OF_COPY },
	{ "tpacket_rcv", CALLER_OF_COPY },
	{ "raw_rcv", CALLER_OF_COPY },
	{ "raw_local_del", CALLER_OF_COPY },
	{ "rawv6_rcv", CALLER_OF_COPY },
	{ "raw6_local_del", CALLER_OF_COPY },
	/* These cut a GSO packet into segments, each with a fate of its own, and then free it. */
	{ "tbf_", CALLER_OF_COPY },
	{ "nfqnl_enqueue", CALLER_OF_COPY },
	/* A long datagram's checksum is verified when it is read. */
	{ "udp_recvmsg", CALLER_READING_UDP },
	{ "udpv6_recvmsg", CALLER_READING_UDP },
	{ "first_packet_l", CALLER_READING_UDP },
	{ "__first_packet", CALLER_READING_UDP },
	/* IPv6 gives no reason for a neighbour that does not answer. */
	{ "ndisc_error_re", CALLER_WITHOUT_NEIGHBOUR },
	{ "neigh_invalida", CALLER_WITHOUT_NEIGHBOUR },
	{ "ip_do_fragment", CALLER_FRAGMENTING },
	{ "ip6_fragment", CALLER_FRAGMENTING },
};

static const char symbol_format[] SEC(".rodata") = "%ps";

struct symbol {
	char name[sizeof(named_callers[0])];
};

STAGE int is_named_caller(const struct symbol *symbol, u32 place)
{
	const char *start;

	if (!symbol || place >= ARRAY_SIZE(named_callers))
		return false;
	start = named_callers[place].start;
	for (u32 i = 0; i < sizeof(named_callers[0].start) && start[i]; i++)
		if (symbol->name[i] != start[i])
			return false;
	return true;
}

STAGE int learn_caller(struct known_caller *known, u64 address)
{
	struct symbol symbol = { 0 };

	if (!known)
		return CALLER_OTHER;
	if (bpf_snprintf(symbol.name, sizeof(symbol.name), symbol_format, &address,
			 sizeof(address)) < 0)
		return CALLER_OTHER;
	*known = (struct known_caller){ address, CALLER_OTHER };
#pragma GCC unroll 32
	for (u32 i = 0; i < ARRAY_SIZE(named_callers); i++)
		if (is_named_caller(&symbol, i))
			known->kind = named_callers[i].kind;
	return known->kind;
}

INLINE enum caller caller_at(u64 address)
{
	u32 place = address * 0x9e3779b97f4a7c15ULL >> 32 & (KNOWN_CALLERS - 1);
	struct known_caller *known = bpf_map_lookup_elem(&callers, &place);

	return known && LIKELY(known->address == address) ? known->kind :
							    learn_caller(known, address);
}
