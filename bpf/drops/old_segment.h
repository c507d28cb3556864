/*
 * Where the kernel has one reason for a TCP segment before the window and for one beyond it, only
 * the socket can tell them apart. Neither the tracepoint nor the packet names it there, but the
 * functions that are dropping the segment hold it, so it is among the words on their stack.
 */
#pragma once

#include "freed_packet.h"
#include "namespace.h"
#include "parser/parser.h"

/* NOLINTBEGIN(performance-no-int-to-ptr) */

#define SEARCHED_WORDS 48
#define TCP_SEQUENCE_OFFSET 4
#define SOCKET_TIME_WAIT 6
#define SOCKET_REQUEST 12

enum socket_verdict {
	NOT_ITS_SOCKET,
	BEFORE_THE_WINDOW,
	BEYOND_THE_WINDOW,
};

INLINE bool is_peer_of(struct sock_common *socket, const struct flow_key *key)
{
	u64 peer[2];

	if (!(key->flags & KEY_IPV6))
		return BPF_CORE_READ(socket, skc_daddr) == load32(key->source);
	return bpf_core_field_exists(socket->skc_v6_daddr) &&
	       !bpf_core_read(peer, sizeof(peer), &socket->skc_v6_daddr) &&
	       peer[0] == load64(key->source) && peer[1] == load64(key->source + 8);
}

/* The word at `place` can be anything. A socket in those two states has no struct tcp_sock. */
STAGE int ask_socket_at(u64 place, const struct flow_key *key, u32 sequence)
{
	struct sock_common *socket;
	u8 state;

	if (!key || bpf_probe_read_kernel(&socket, sizeof(void *), (void *)place) ||
	    BPF_CORE_READ(socket, skc_dport) != key->source_port ||
	    BPF_CORE_READ(socket, skc_num) != BE16(key->destination_port) ||
	    !is_peer_of(socket, key) || !is_our_inode(BPF_CORE_READ(socket, skc_net.net, ns.inum)))
		return NOT_ITS_SOCKET;
	state = BPF_CORE_READ(socket, skc_state);
	if (state == SOCKET_TIME_WAIT || state == SOCKET_REQUEST)
		return NOT_ITS_SOCKET;
	return (int)(sequence - BPF_CORE_READ((struct tcp_sock *)socket, rcv_nxt)) < 0 ?
		       BEFORE_THE_WINDOW :
		       BEYOND_THE_WINDOW;
}

/* For a segment that is outside the window. Without its socket it counts as lost. */
INLINE bool is_old_segment(frame_t *frame, struct parser *parser)
{
	const u8 *field;
	u32 sequence;

	if (bpf_core_enum_value_exists(enum skb_drop_reason, SKB_DROP_REASON_TCP_OLD_SEQUENCE))
		return false;
	field = frame_at(frame, parser->transport_start + TCP_SEQUENCE_OFFSET, 4, parser->window);
	if (!field)
		return false;
	sequence = load_be32(field);
	for (u32 i = 0; i < SEARCHED_WORDS; i++) {
		enum socket_verdict verdict =
			ask_socket_at(frame->stack + i * sizeof(u64), &parser->seen.key, sequence);

		if (verdict != NOT_ITS_SOCKET)
			return verdict == BEFORE_THE_WINDOW;
	}
	return false;
}

/* NOLINTEND(performance-no-int-to-ptr) */
