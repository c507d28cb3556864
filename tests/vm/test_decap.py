"""`--decap` over tunnel devices that need a full kernel, with offloads on."""
import pytest

from harness.tunnels import assert_inner_tcp_is_exact

TUNNELS = {
    "gre": ("gre key 7 local 192.0.2.{own} remote 192.0.2.{other}", {"greKey": 7}),
    "gre6": ("ip6gre local 2001:db8::{own} remote 2001:db8::{other}", {"greKey": None}),
    "geneve": ("geneve id 7 remote 192.0.2.{other}", {"layer2SegmentId": "0x0100000000000007"}),
    "ipip": ("ipip local 192.0.2.{own} remote 192.0.2.{other}", {}),
}


@pytest.mark.parametrize("name", TUNNELS)
def test_a_tunnel_matches_the_senders_counters(lab, name):
    left, right = lab.pair(addresses=True)
    device, wanted = TUNNELS[name]
    for namespace, own, other in ((left, 1, 2), (right, 2, 1)):
        namespace.ip("link add tunnel type " + device.format(own=own, other=other))
    assert_inner_tcp_is_exact(left, right, "198.51.100.", **wanted)


def test_srv6_matches_the_senders_counters(lab):
    left, right = lab.pair(addresses=True)
    for namespace, link, other in ((left, "left0", 2), (right, "right0", 1)):
        for setting in ("all", link):
            namespace.sysctl(f"ipv6/conf/{setting}/seg6_enabled", 1)
        namespace.ip("link add tunnel type dummy",
                     f"route add 2001:db8:1::{other} dev {link} mtu 1400 "
                     f"encap seg6 mode encap segs 2001:db8::{other}")
    assert_inner_tcp_is_exact(left, right, "2001:db8:1::", srhActiveSegmentIPv6="2001:db8::2",
                              srhSegmentIPv6ListSection="0x20010db8" + 23 * "0" + "2")
