/*
 * The contract of a frame: all that the parser and the programs may ask of a packet. XDP, TC, the
 * drops program and `read` each define FRAME_TYPE on their first line, and the functions that are
 * only declared here wherever they like. tests/netns/test_frames.py holds all four to it.
 *
 * Offsets count from the start of the frame, which has three lengths, each at most the next:
 *
 *	in place	what can be read without a copy
 *	captured	what can be read at all
 *	wire		what the frame held on its link
 */
#pragma once

#include "observation.h"

typedef FRAME_TYPE frame_t;

/* `size` octets if all are in place, or else NULL. `size` is a constant. */
INLINE const u8 *frame_in_place(frame_t *frame, u32 offset, u32 size);

/* Copies all `size` octets, or returns false if not all are captured. */
INLINE bool frame_load(frame_t *frame, u32 offset, void *to, u32 size);

/* `offset`, or that length if it is less. */
INLINE u32 frame_clamp_to_captured(frame_t *frame, u32 offset);
INLINE u32 frame_clamp_to_wire(frame_t *frame, u32 offset);

/* True only if the wire length is at least `size`. False is allowed where finding out is dear. */
INLINE bool frame_surely_holds(frame_t *frame, u32 size);

/* The interfaces of the flow's key. */
INLINE u32 frame_ifindex(frame_t *frame);
INLINE u32 frame_came_by(frame_t *frame);

/* KEY_EGRESS, or zero. */
INLINE u32 frame_direction(frame_t *frame);

/* A tag that was taken off the frame, as vlan_tag() gives it. Zero if there is none. */
INLINE u32 frame_tag(frame_t *frame);

/* Both are zero unless it is a GSO packet. A tap leaves its segments uncounted. */
INLINE u32 frame_segment_size(frame_t *frame);
INLINE u32 frame_segments(frame_t *frame);

INLINE READ_ONLY struct parser_settings *frame_settings(frame_t *frame);

#define VLAN_ID_BITS 0xfff
#define VLAN_TAGGED 0x1000

/* The ID in a tag's control field, in a form that is never zero. */
INLINE u32 vlan_tag(u32 control)
{
	return VLAN_TAGGED | (control & VLAN_ID_BITS);
}

/* `size` octets, in place or in `spare`. NULL if not all are captured. */
INLINE const u8 *frame_at(frame_t *frame, u32 offset, const u32 size, u8 *spare)
{
	const u8 *start = frame_in_place(frame, offset, size);

	if (LIKELY(start))
		return start;
	return frame_load(frame, offset, spare, size) ? spare : NULL;
}

/* Copies as many of `size` octets as are captured, and returns that. At most PARSER_WINDOW. */
INLINE u32 frame_copy(frame_t *frame, u32 offset, u8 *to, u32 size)
{
	u32 end = frame_clamp_to_captured(frame, offset + MIN(size, PARSER_WINDOW));

	if (end <= offset)
		return 0;
	size = bounded(end - offset - 1, PARSER_WINDOW) + 1;
	return frame_load(frame, offset, to, size) ? size : 0;
}
