#include "kernel/interfaces/xdp_limits.h"

#include <string.h>

#include "util/log.h"

#define RESETS "XDP resets this card's queues when it is attached and detached, which drops packets"

static const struct {
	const char *effect, *cure;
} flaw_texts[XDP_FLAWS] = {
	[XDP_MISSES_CUSTOMER_TAGS] = { "does not see the VLAN tags that the card strips",
				       "turn rxvlan off with ethtool -K" },
	[XDP_MISSES_SERVICE_TAGS] = { "does not see the 802.1ad VLAN tags that the card strips",
				      "turn rx-vlan-stag-hw-parse off with ethtool -K" },
	[XDP_MISSES_PEERS_TAGS] = { "does not see a VLAN tag that the peer passes beside the frame",
				    "turn the peer's txvlan and tx-vlan-stag-hw-insert off with "
				    "ethtool -K" },
	[XDP_MISCOUNTS_MERGED] = { "counts the packets that the card merges as one",
				   "turn lro and rx-gro-hw off with ethtool -K" },
	[XDP_MISCOUNTS_GSO] = { "counts a GSO packet from the tap's owner as one",
				"turn segmentation offload off in the guest" },
	[XDP_NAMES_PORTS] = { "runs on the bond's ports, so records name those, and lack the VLAN "
			      "tags that they strip",
			      "meter the ports instead" },
	[XDP_DROPS_LONG_FRAMES] = { "makes this driver drop frames longer than a page, as GSO "
				    "packets are" },
};

static bool is(const char *name, const char *wanted)
{
	return strcmp(name, wanted) == 0;
}

u32 xdp_flaws(const struct link *link, const struct card *card)
{
	/* virtio_net stops its host from merging, although it still shows the feature as on. */
	bool merges = card->merges_packets && !is(card->driver, "virtio_net");

	return card->strips_customer_tags << XDP_MISSES_CUSTOMER_TAGS |
	       card->strips_service_tags << XDP_MISSES_SERVICE_TAGS |
	       is(link->kind, "veth") << XDP_MISSES_PEERS_TAGS | merges << XDP_MISCOUNTS_MERGED |
	       is(link->kind, "tun") << XDP_MISCOUNTS_GSO |
	       is(link->kind, "bond") << XDP_NAMES_PORTS |
	       is(card->driver, "vif") << XDP_DROPS_LONG_FRAMES; /* xen-netfront */
}

void xdp_log_flaws(const struct link *link, u32 flaws)
{
	for (enum xdp_flaw flaw = 0; flaw < XDP_FLAWS; flaw++) {
		const char *cure = flaw_texts[flaw].cure;

		if (flaws >> flaw & 1)
			log_warning("%s: XDP %s; use --hook tc%s%s", link->name,
				    flaw_texts[flaw].effect, cure ? ", or " : "", cure ?: "");
	}
}

const char *xdp_cost(const struct link *link, const struct card *card)
{
	static const struct {
		const char *driver, *cost;
	} costs[] = {
		{ "virtio_net", "XDP turns off this card's rx-gro-hw and checksum offload while it "
				"is attached" },
		{ "bnxt_en", "XDP takes this card's link down when it is attached, replaced at a "
			     "restart or reload, and detached" },
		{ "mlx5_core", RESETS },
		{ "i40e", RESETS },
		{ "ice", RESETS },
		{ "ixgbe", RESETS },
		{ "ena", RESETS },
	};

	if (is(link->kind, "veth"))
		return "XDP on a veth turns off its peer's segmentation offload";
	if (is(link->kind, "bond"))
		return "XDP may reset each of the bond's ports, which drops packets";
	if (link->kind[0])
		return NULL;
	for (size_t i = 0; i < ARRAY_SIZE(costs); i++)
		if (is(card->driver, costs[i].driver))
			return costs[i].cost;
	return "XDP may reset this card when it is attached, replaced or detached, which drops "
	       "packets";
}
