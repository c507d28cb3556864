/* The packets that the kernel frees as drops although nothing was lost. docs/drops.md lists them. */
#pragma once

#include "freed_packet.h"
#include "old_segment.h"
#include "parser/parser.h"

#define PROTOCOL_IGMP 2

INLINE bool is_to_many(const frame_t *frame, const struct flow_key *key)
{
	return frame->to_many || flow_key_is_to_many(key);
}

/* A host hears every broadcast and many a multicast, and wants few. */
INLINE bool found_no_taker(const frame_t *frame, const struct flow_key *key)
{
	return frame->flags & (REASON_NO_TAKER | (frame->floods ? REASON_SPARE_COPY : 0)) &&
	       frame->pulled >= 0 && is_to_many(frame, key);
}

INLINE bool reached_transport(const frame_t *frame, const struct parser *parser)
{
	return frame->whereabouts != WAS_OUTBOUND && !parser->seen.fragment &&
	       !parser->transport_hidden &&
	       frame->pulled >= (int)(parser->transport_start - parser->ip_start);
}

/* TCP frees so what closes a connection, what it has had before, and a reset for none. */
INLINE bool tcp_has_handled(frame_t *frame, struct parser *parser)
{
	u32 flags = parser->seen.marks;

	return frame->flags & REASON_TCP_HANDLED ||
	       (frame->flags & REASON_TCP_PROBE && parser->at >= parser->end &&
		!(flags & TCP_SYN)) ||
	       (frame->flags & REASON_NO_SOCKET && flags & TCP_RST) ||
	       (frame->flags & REASON_OUTSIDE_WINDOW && is_old_segment(frame, parser));
}

/*
 * Once a fragment is dropped, the kernel also frees the whole that it was cutting up, or the rest of
 * that. The datagram is lost once. The same caller frees what is too big and may not be cut.
 */
INLINE bool follows_its_fragment(frame_t *frame, const struct observation *seen)
{
	bool is_fragment = seen->fragment || seen->tunnel_fragment_count;

	if (frame->was_to_be_cut)
		return frame->fragment_jiffies && bpf_jiffies64() - frame->fragment_jiffies <= 1;
	frame->fragment_jiffies =
		frame->whereabouts == WAS_OUTBOUND && is_fragment ? bpf_jiffies64() : 0;
	return false;
}

INLINE bool was_harmless(frame_t *frame, struct parser *parser)
{
	const struct flow_key *key = &parser->seen.key;

	if ((frame->whereabouts == WAS_QUEUED && frame->flags & REASON_SOCKET_CLOSING) ||
	    (frame->promiscuous && frame->flags & REASON_OTHER_HOST) || found_no_taker(frame, key))
		return true;
	if (!reached_transport(frame, parser))
		return false;
	/* Each listener has a copy. The packet is lost only if the last copy is. */
	if (key->protocol == PROTOCOL_UDP)
		return frame->has_copies && is_to_many(frame, key);
	if (key->protocol == PROTOCOL_TCP)
		return tcp_has_handled(frame, parser);
	return frame->flags & REASON_ICMP_HANDLED &&
	       (flow_key_is_icmp(key) || key->protocol == PROTOCOL_IGMP);
}
