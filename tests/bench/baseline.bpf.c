/* What the meter is compared with: a plain IPv4 flow counter, and an empty program. */
#include <linux/bpf.h>
#include <linux/pkt_cls.h>

#include <bpf/bpf_helpers.h>

#include "../../bpf/context.h"

#define HEADERS_SIZE (14 + 20 + 4)

struct five_tuple {
	u32 source[4], destination[4];
	u32 ports, protocol;
};

struct counts {
	u64 packets, octets, last_ns;
};

struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(max_entries, 131072);
	__type(key, struct five_tuple);
	__type(value, struct counts);
} flows SEC(".maps");

INLINE void count(const u8 *frame, const u8 *end)
{
	struct five_tuple key = { 0 };
	struct counts *counts;

	if (frame + HEADERS_SIZE > end)
		return;
	key.protocol = frame[23];
	key.source[0] = load32(frame + 26);
	key.destination[0] = load32(frame + 30);
	key.ports = load32(frame + 34);
	counts = bpf_map_lookup_elem(&flows, &key);
	if (counts) {
		__sync_fetch_and_add(&counts->packets, 1);
		__sync_fetch_and_add(&counts->octets, load_be16(frame + 16));
		counts->last_ns = bpf_ktime_get_ns();
	} else {
		struct counts first = { 1, load_be16(frame + 16), bpf_ktime_get_ns() };

		bpf_map_update_elem(&flows, &key, &first, BPF_NOEXIST);
	}
}

SEC("xdp")
int baseline_xdp(struct xdp_md *frame)
{
	count(CONTEXT_POINTER(frame, data), CONTEXT_POINTER(frame, data_end));
	return XDP_PASS;
}

SEC("tc")
int baseline_tc(struct __sk_buff *frame)
{
	count(CONTEXT_POINTER(frame, data), CONTEXT_POINTER(frame, data_end));
	return TC_ACT_UNSPEC;
}

SEC("xdp")
int empty_xdp(void)
{
	return XDP_PASS;
}

SEC("tc")
int empty_tc(void)
{
	return TC_ACT_UNSPEC;
}
