/* The XDP program. It meters ingress, and passes every frame on unchanged. */
#include "shared.h"

typedef struct xdp_md frame_t;

#include "in_place.h"

INLINE long frame_load(frame_t *frame, u32 offset, void *to, u32 size)
{
	return bpf_xdp_load_bytes(frame, offset, to, size);
}

INLINE u32 frame_clamp(frame_t *frame, u32 offset)
{
	u32 length = CONTEXT_POINTER(frame, data_end) - CONTEXT_POINTER(frame, data);

	if (LIKELY(offset <= length))
		return offset;
	length = bpf_xdp_get_buff_len(frame);
	return MIN(offset, length);
}

/* A frame of several buffers is left to frame_clamp(). */
INLINE bool frame_holds(frame_t *frame, u32 size)
{
	return size <= CONTEXT_POINTER(frame, data_end) - CONTEXT_POINTER(frame, data);
}

#include "frame.h"
#include "parser/common.h"

INLINE u32 frame_segment_size(const frame_t *frame UNUSED)
{
	return 0;
}

INLINE u32 frame_segments(const frame_t *frame UNUSED)
{
	return 0;
}

INLINE u32 frame_ifindex(const frame_t *frame)
{
	return frame->ingress_ifindex;
}

INLINE u32 frame_came_by(const frame_t *frame UNUSED)
{
	return 0;
}

INLINE u32 frame_direction(void)
{
	return 0;
}

INLINE u32 frame_tag(const frame_t *frame UNUSED)
{
	return 0;
}

INLINE enum counter parse_frame(frame_t *frame, struct parser *parser)
{
	parser_begin(parser, frame_ifindex(frame), frame_direction());
	return parse_ethernet(frame, parser);
}

#include "short_cut.h"

#include "run.h"

SEC("xdp.frags")
int ipfixmeter_xdp(struct xdp_md *frame)
{
	run_meter(frame);
	return XDP_PASS;
}
