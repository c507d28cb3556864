/* The XDP program. It meters ingress, and passes every frame on unchanged. */
#include "account.h"
#include "context.h"

typedef struct xdp_md frame_t;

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

#include "frame.h"
#include "parser/parser.h"

INLINE u32 frame_packets(const frame_t *frame UNUSED)
{
	return 1;
}

INLINE void meter_frame(struct meter *meter, frame_t *frame)
{
	enum counter fate = COUNTER_UNSAMPLED;

	if (meter_samples(meter)) {
		parser_begin(&meter->lane->parser, frame->ingress_ifindex, false);
		fate = parse_ethernet(frame, &meter->lane->parser);
	}
	if (LIKELY(fate == COUNTER_METERED))
		meter_account(meter);
	else
		meter_pass_over(meter, fate, 1);
}

#include "run.h"

SEC("xdp.frags")
int ipfixmeter_xdp(struct xdp_md *frame)
{
	run_meter(frame);
	return XDP_PASS;
}
