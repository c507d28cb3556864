/* A freed packet as a frame. Only its linear part is captured, and the start of that is in place. */
#pragma once

#include "shared.h"

#define COPY_SIZE PARSER_WINDOW

/* Where the kernel had got to with a packet. */
enum whereabouts {
	WAS_INBOUND,
	WAS_QUEUED, /* a socket holds it */
	WAS_OUTBOUND,
};

struct freed_packet {
	u32 reason, flags; /* enum reason_flag */
	u32 whereabouts;
	int pulled; /* how far the kernel had got past the network header; negative before it */
	u32 ifindex, came_by;
	u8 cause; /* of KEY_DROP_CAUSE. KEY_LAST_HOP is only a suspicion, until the header is read */
	bool has_copies; /* a socket had no room for it, and others still hold its octets */
	bool was_to_be_cut; /* what makes fragments has freed it */
	bool to_many; /* its link header says so */
	bool promiscuous, floods; /* its device is so; its device is a bridge or a port */
	u8 link_size; /* an Ethernet header before the network header, or nothing */
	bool at_link_header;
	u16 ethertype, tag;
	u16 segment_size, segments;
	u64 fragment_jiffies; /* of the drop before, if that was of a fragment on the way out */
	u64 conntrack; /* as the packet has it: an address, and the direction in its low bits */
	u64 stack; /* the address of the tracepoint's arguments. Its callers' frames follow them */
	u64 start; /* the kernel's address of offset 0 */
	u32 copied, captured, length;
	u8 copy[COPY_SIZE + 40] __attribute__((aligned(8))); /* with slack for the longest read */
};

/* A stage's frame can be NULL, as far as the verifier knows. */
INLINE const u8 *frame_in_place(frame_t *frame, u32 offset, const u32 size)
{
	if (!frame || offset >= COPY_SIZE || offset + size > frame->copied)
		return NULL;
	__asm__ volatile("" : "+r"(frame)); /* no sum may come before the test for NULL */
	return frame->copy + bounded(offset, COPY_SIZE);
}

INLINE bool frame_load(frame_t *frame, u32 offset, void *to, u32 size)
{
	return frame && (u64)offset + size <= frame->captured &&
	       // NOLINTNEXTLINE(performance-no-int-to-ptr)
	       bpf_probe_read_kernel(to, size, (void *)(frame->start + offset)) == 0;
}

INLINE u32 frame_clamp_to_captured(frame_t *frame, u32 offset)
{
	return frame ? MIN(offset, frame->captured) : 0;
}

INLINE u32 frame_clamp_to_wire(frame_t *frame, u32 offset)
{
	return frame ? MIN(offset, frame->length) : 0;
}

INLINE bool frame_surely_holds(frame_t *frame, u32 size)
{
	return frame_clamp_to_wire(frame, size) == size;
}

INLINE u32 frame_ifindex(frame_t *frame)
{
	return frame->ifindex;
}

INLINE u32 frame_came_by(frame_t *frame)
{
	return frame->came_by;
}

INLINE u32 frame_direction(frame_t *frame)
{
	return frame->whereabouts == WAS_OUTBOUND ? KEY_EGRESS : 0;
}

INLINE u32 frame_tag(frame_t *frame)
{
	return frame->tag;
}

INLINE u32 frame_segment_size(frame_t *frame)
{
	return frame->segment_size;
}

INLINE u32 frame_segments(frame_t *frame)
{
	return frame->segments;
}
