"""GSO and GRO packets count as what crosses the wire."""
import itertools
import socket
import struct

import pytest

from harness.lab import IFF_TAP, IFF_VNET_HDR
from harness.packets import MACS, PORT, ethernet, ipv4, ipv6, tcp
from harness.programs import KERNEL, totals, wait_for
from harness.traffic import family_of, tcp_transfer
from harness.tunnels import SIZE, UDP_SEGMENT, Sniffer

ADDRESSES = ["192.0.2.2", "2001:db8::2"]
IFLA_GSO_MAX_SIZE, IFLA_GSO_IPV4_MAX_SIZE = 41, 63


def allow_big_tcp(namespace, interface):
    """By netlink, because Debian 12's iproute2 does not know the IPv4 limit."""
    body = struct.pack("4xi8x", namespace.ifindex(interface)) + b"".join(
        struct.pack("HHI", 8, limit, 185000)
        for limit in (IFLA_GSO_MAX_SIZE, IFLA_GSO_IPV4_MAX_SIZE))
    netlink = namespace.socket(socket.AF_NETLINK, socket.SOCK_RAW)
    netlink.send(struct.pack("IHH8x", 16 + len(body), 16, 5) + body)
    assert netlink.recv(1000)[16:20] == bytes(4)


def meter_both_ends(left, right):
    return left.agent("-i", "left0"), right.agent("-i", "right0")


@pytest.mark.parametrize("offload, address", [
    *itertools.product(["off", "tso", "gro"], ADDRESSES),
    *(("big", address) for address in ADDRESSES if ":" in address or KERNEL >= (6, 3))])
def test_bulk_tcp_matches_the_senders_counters(lab, offload, address):
    left, right = lab.pair(addresses=True)
    if offload in ("off", "gro"):
        left.run("ethtool", "-K", "left0", "tso", "off", "gso", "off")
        left.ip("link set left0 gso_max_segs 1")
    if offload == "gro":
        right.run("ethtool", "-K", "right0", "gro", "on")
        right.run("ip", "netns", "exec", right.name, "sh", "-c",
                  "echo 200000 >/sys/class/net/right0/gro_flush_timeout")
    if offload == "big":
        allow_big_tcp(left, "left0")
    sender, receiver = meter_both_ends(left, right)
    sniffer = Sniffer(right, "right0")
    sent = tcp_transfer(left, right, address, SIZE)
    # A full ring, with GRO, drops what the sender's meter has counted.
    dropped = int(left.run("ip", "netns", "exec", left.name, "cat",
                           "/sys/class/net/left0/statistics/tx_dropped").stdout)
    assert totals(sender.stop(), destinationTransportPort=PORT, flowDirection=1) == sent
    wait_for(lambda: totals(receiver.records(), destinationTransportPort=PORT)[0])
    received = totals(receiver.stop(), destinationTransportPort=PORT, flowDirection=0)
    assert received[0] == sent[0] - dropped
    assert sent[1] - dropped * 1500 <= received[1] <= sent[1] - dropped * 52
    largest = sniffer.largest_frame()
    assert (largest > 1514, largest > 65600) == (offload != "off", offload == "big")


@pytest.mark.parametrize("address", ADDRESSES)
def test_udp_segmentation_equals_single_datagrams(lab, address):
    left, right = lab.pair(addresses=True)
    agents = meter_both_ends(left, right)
    sniffer = Sniffer(right, "right0")
    sink = right.socket(family_of(address), socket.SOCK_DGRAM)
    sink.bind((address, PORT))
    sender = left.socket(family_of(address), socket.SOCK_DGRAM)
    sender.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, 1000)
    sender.sendto(bytes(20_500), (address, PORT))
    assert [len(sink.recv(2000)) for _ in range(21)] == 20 * [1000] + [500]
    assert sniffer.largest_frame() > 20_500
    for agent in agents:
        assert totals(agent.stop(), destinationTransportPort=PORT) == (
            21, 20_500 + 21 * (48 if ":" in address else 28))


def test_tunnelled_tcp_counts_its_outer_headers_for_each_segment(lab):
    left, right = lab.pair(addresses=True)
    for namespace, number in ((left, 1), (right, 2)):
        namespace.ip(f"link add vx type vxlan id 1 remote 192.0.2.{3 - number} dstport 4789",
                     f"link set vx address 02:00:00:00:00:0{number} mtu 1450 up",
                     f"address add 198.51.100.{number}/24 dev vx",
                     f"neighbour add 198.51.100.{3 - number} dev vx "
                     f"lladdr 02:00:00:00:00:0{3 - number}")
    agent = left.agent("-i", "left0")
    sniffer = Sniffer(left, "left0")
    packets, octets = tcp_transfer(left, right, "198.51.100.2", SIZE)
    assert sniffer.largest_frame() > 1514
    assert totals(agent.stop(), destinationTransportPort=4789, flowDirection=1) == (
        packets, octets + 50 * packets)


@pytest.mark.parametrize("feature", ["rx-gro-list", "rx-udp-gro-forwarding"])
@pytest.mark.parametrize("payload", [0, 40])
def test_gro_trains_of_tunnel_datagrams(lab, feature, payload):
    left, right = lab.pair(addresses=True)
    left.run("ethtool", "-K", "left0", "tso", "off", "tx-udp-segmentation", "off")
    right.run("ethtool", "-K", "right0", "gro", "on", feature, "on")
    agent = right.agent("-i", "right0")
    sniffer = Sniffer(right, "right0")
    sender = left.socket(socket.AF_INET, socket.SOCK_DGRAM)
    left.ip("route add 198.51.100.0/24 via 192.0.2.2")
    datagram = struct.pack("!II", 1 << 27, 1 << 8) + MACS + b"\x08\0" + ipv4(
        tcp(payload=bytes(payload))).octets
    sender.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, len(datagram))
    for _ in range(25):
        sender.sendto(4 * datagram, ("198.51.100.2", 4789))
    agent.wait_for_packets(100)
    assert sniffer.largest_frame() >= 42 + 2 * len(datagram)
    assert totals(agent.stop(), destinationTransportPort=4789) == (100, 100 * (28 + len(datagram)))


def tap_packet(ip, gso_type, ip_size):
    """22 segments."""
    virtio_header = struct.pack("BBHHHH", 1, gso_type, 14 + ip_size + 20, 1400, 14 + ip_size, 16)
    return virtio_header + ethernet(ip(tcp(payload=bytes(30_000))))


@pytest.mark.parametrize("ip, gso_type, ip_size", [(ipv4, 1, 20), (ipv6, 4, 40)])
def test_a_tap_leaves_the_segment_count_to_us(lab, ip, gso_type, ip_size):
    namespace = lab.namespace()
    tap = namespace.tun("tap0", IFF_TAP | IFF_VNET_HDR)
    agent, sampler = namespace.agent("-i", "tap0"), namespace.agent("-i", "tap0", "--sample", 100)
    for _ in range(50):
        tap.write(tap_packet(ip, gso_type, ip_size))
    assert sampler.status()["packets_seen"] == 50 * 22
    assert totals(agent.stop()) == (50 * 22, 50 * (30_000 + 22 * (ip_size + 20)))
